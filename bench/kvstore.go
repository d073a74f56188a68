package main

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// keysPerClient bounds the state, so that a quicker engine has no larger a tree to search.
const keysPerClient = 2000

// kvLoad gives each validator CometBFT's kvstore application and a client, which
// keeps cfg.Concurrency transactions waiting in that validator's mempool.
type kvLoad struct {
	cfg     load.Config
	clients []*kvClient
}

func newKVLoad(cfg load.Config, fail func(error)) *kvLoad {
	l := &kvLoad{cfg: cfg}
	for i := range cfg.Validators {
		l.clients = append(l.clients, &kvClient{
			Application: kvstore.NewInMemoryApplication(),
			prefix:      fmt.Appendf(nil, "client%03d/", i), fail: fail,
			room: make(chan struct{}, cfg.Concurrency), waiting: make(map[string]time.Time),
		})
	}
	return l
}

// measure counts a transaction once every validator has committed it.
func (l *kvLoad) measure(ctx context.Context, submit func(validator int, tx []byte) error) (s sample, err error) {
	for validator, client := range l.clients {
		go func() { client.fail(client.run(ctx, func(tx []byte) error { return submit(validator, tx) })) }()
	}
	committed := func() int64 {
		fewest := int64(math.MaxInt64)
		for _, client := range l.clients {
			fewest = min(fewest, client.committed.Load())
		}
		return fewest
	}
	// The first transactions all come at once, and wait for less than the later ones.
	if err := await(ctx, "the first transactions", func() bool { return committed() >= int64(l.cfg.Validators*l.cfg.Concurrency) }); err != nil {
		return s, err
	}
	l.takeLatencies()
	if s.PerSecond, err = steadyRate(ctx, "a transaction", l.cfg.Duration, committed); err != nil {
		return s, err
	}
	latencies := l.takeLatencies()
	s.LatencyMillis = latencies[len(latencies)/2].Seconds() * 1000
	return s, nil
}

// takeLatencies returns, in order, those noted since it was last called.
func (l *kvLoad) takeLatencies() (all []time.Duration) {
	for _, client := range l.clients {
		client.mu.Lock()
		all, client.latencies = append(all, client.latencies...), nil
		client.mu.Unlock()
	}
	slices.Sort(all)
	return all
}

// kvClient submits transactions to one validator, and sees them committed by
// standing between that validator and its application.
type kvClient struct {
	abci.Application
	prefix    []byte
	fail      func(error)
	room      chan struct{} // holds one for each transaction that waits
	finalized [][]byte
	committed atomic.Int64 // transactions of all clients

	mu        sync.Mutex
	waiting   map[string]time.Time
	latencies []time.Duration
}

func (c *kvClient) run(ctx context.Context, submit func(tx []byte) error) error {
	for seq := int64(0); ; seq++ {
		select {
		case c.room <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
		tx := append(make([]byte, 0, 32), c.prefix...)
		tx = strconv.AppendInt(append(strconv.AppendInt(tx, seq%keysPerClient, 10), '='), seq, 10)
		c.mu.Lock()
		c.waiting[string(tx)] = time.Now()
		c.mu.Unlock()
		if err := submit(tx); err != nil {
			return err
		}
	}
}

func (c *kvClient) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	c.finalized = req.Txs
	return c.Application.FinalizeBlock(ctx, req)
}

func (c *kvClient) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	response, err := c.Application.Commit(ctx, req)
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, tx := range c.finalized {
		if !bytes.HasPrefix(tx, c.prefix) {
			continue
		}
		submitted, ok := c.waiting[string(tx)]
		if !ok {
			c.fail(fmt.Errorf("transaction %q was committed twice, or never submitted", tx))
			break
		}
		delete(c.waiting, string(tx))
		c.latencies = append(c.latencies, now.Sub(submitted))
		<-c.room
	}
	c.committed.Add(int64(len(c.finalized)))
	return response, err
}
