package load

import (
	"context"
	"crypto/ed25519"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer/mempool"
)

const (
	sendersPerFollower = 32
	offerInterval      = 2 * time.Millisecond
)

// receipts counts what the clients have offered, and what has come of it.
type receipts struct {
	offered, refused, committed, lost atomic.Int64

	mu        sync.Mutex
	latencies []time.Duration
}

// take returns the times to a receipt since it was last called.
func (r *receipts) take() []time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.latencies
	r.latencies = nil
	return taken
}

// txClient offers one follower the transactions of several senders, in turn.
type txClient struct {
	pool     *mempool.Pool
	receipts *receipts
	size     int
	senders  []txSender
	turn     int
	pending  atomic.Int64
}

// txSender offers a transaction that found the pool full again at its next turn, as signing another would measure the client.
type txSender struct {
	key   ed25519.PrivateKey
	nonce uint64
	next  []byte
}

func newTxClient(pool *mempool.Pool, r *receipts, size int) *txClient {
	c := &txClient{pool: pool, receipts: r, size: size, senders: make([]txSender, sendersPerFollower)}
	for i := range c.senders {
		_, c.senders[i].key, _ = ed25519.GenerateKey(nil) // the system's source never fails
	}
	return c
}

// offer keeps to a rate until the stage ends, whatever the chain does. At a rate
// of 0 it offers whenever fewer than inFlight of its own are pending.
func (c *txClient) offer(run, stage context.Context, rate float64, inFlight int) error {
	began, offered := time.Now(), 0
	due := func() bool {
		if rate == 0 {
			return c.pending.Load() < int64(inFlight)
		}
		return float64(offered) < rate*time.Since(began).Seconds()
	}
	for ; stage.Err() == nil; time.Sleep(offerInterval) {
		for ; due() && stage.Err() == nil; offered++ {
			if err := c.submit(run); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *txClient) submit(ctx context.Context) error {
	c.turn++
	s, r := &c.senders[c.turn%len(c.senders)], c.receipts
	if s.next == nil {
		s.nonce++
		s.next = signTx(s.key, s.nonce, c.size)
	}
	began := time.Now()
	r.offered.Add(1)
	id, err := c.pool.Submit(ctx, s.next)
	if errors.Is(err, mempool.ErrFull) {
		r.refused.Add(1)
		return nil
	}
	if err != nil {
		return err
	}
	s.next = nil
	c.pending.Add(1)
	go func() {
		defer c.pending.Add(-1)
		if _, err := c.pool.Wait(ctx, id); err != nil {
			r.lost.Add(1)
			return
		}
		r.committed.Add(1)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.latencies = append(r.latencies, time.Since(began))
	}()
	return nil
}
