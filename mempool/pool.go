package mempool

import (
	"context"
	"fmt"
	"sync"
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

var log = logging.Logger("ccpeer/mempool")

// Pool is a node's pending transactions. It is safe for concurrent use.
type Pool struct {
	node    *ccpeer.Node
	limits  core.Limits
	unpack  func(payload []byte) ([][]byte, error)
	checker *checker
	peers   *peers
	began   time.Time

	open  context.Context
	shut  context.CancelFunc
	tasks sync.WaitGroup
	step  signal

	mu      sync.Mutex
	core    *core.Pool
	waiters map[core.ID]*waiter
	changed chan struct{} // nil unless somebody waits for any change
	recall  recall
	members []config.Member
}

// New starts a pool on a node, until it or the node is closed. Every node that
// takes or passes on transactions needs one, followers and sentries too.
//
// The check is asked about each transaction that is new here, and again after each
// block for as long as the transaction is pending. An error or a panic refuses the
// transaction, which the check must not change. Its calls never overlap each other,
// but they run beside the application's other calls. So it must lock the state that
// it reads, and that lock must not be held while calling Submit, Build or Verify.
func New(n *ccpeer.Node, check func(ctx context.Context, tx []byte, again bool) error, c Config) (*Pool, error) {
	if n == nil || check == nil {
		return nil, fmt.Errorf("%w: a mempool needs a node and a check; neither may be nil", ccpeer.ErrInvalidInput)
	}
	limits, err := c.limits()
	if err != nil {
		return nil, err
	}
	select {
	case <-n.Done():
		return nil, ErrClosed
	default:
	}
	p := &Pool{node: n, limits: limits, began: time.Now(), step: newSignal(), core: core.New(limits), waiters: map[core.ID]*waiter{}}
	p.open, p.shut = context.WithCancel(context.Background())
	p.unpack = c.Unpack
	p.checker = newChecker(p, check, c.Rank)
	p.peers = newPeers(p)
	p.peers.serve()
	p.tasks.Go(p.run)
	go p.checker.run() // Close does not wait for these two, as a check or a signer may hang
	go p.peers.prove()
	return p, nil
}

// Close stops the pool, and forgets what is pending. It may be called more than once.
func (p *Pool) Close() error {
	p.mu.Lock()
	p.shut()
	p.mu.Unlock()
	p.tasks.Wait()
	return nil
}

// MaxTxSize is the most bytes in a transaction that Submit takes.
func (p *Pool) MaxTxSize() int { return p.limits.MaxTxSize }

// Status is a pool at one moment.
type Status struct {
	Usage
	Counters Counters
	// Warnings say what keeps transactions from a proposer, or repeats from being refused.
	Warnings []string
}

// Usage is what a pool holds, and whom it reaches.
type Usage = core.Usage

// Counters are totals since the pool was made.
type Counters = core.Counters

// Status reports on the pool.
func (p *Pool) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	usage, hindrance := p.core.Usage(p.now())
	s := Status{Usage: usage, Counters: p.core.Counters}
	for _, warning := range []string{hindrance, p.recall.warning} {
		if warning != "" {
			s.Warnings = append(s.Warnings, warning)
		}
	}
	return s
}

func (p *Pool) now() time.Duration { return time.Since(p.began) }

// unlock releases the lock after a change to the core, and wakes whoever that concerns.
func (p *Pool) unlock() {
	news := p.core.News()
	for _, id := range news.Ended {
		if w := p.waiters[id]; w != nil {
			close(w.ended)
			delete(p.waiters, id)
		}
	}
	for _, link := range news.Links {
		p.peers.wake(link)
	}
	if p.core.Checking() {
		p.checker.work.raise()
	}
	p.mu.Unlock()
}

// announce wakes those who await a change. It needs the lock.
func (p *Pool) announce() {
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}

// await returns once a condition holds, which is asked under the lock.
func (p *Pool) await(ctx context.Context, holds func() bool) error {
	for {
		p.mu.Lock()
		if holds() {
			p.unlock()
			return nil
		}
		if p.changed == nil {
			p.changed = make(chan struct{})
		}
		changed := p.changed
		p.unlock()
		if err := p.receive(ctx, changed); err != nil {
			return err
		}
	}
}

// receive waits for a channel, unless the context ends or the pool is closed.
func (p *Pool) receive(ctx context.Context, c <-chan struct{}) error {
	select {
	case <-c:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-p.open.Done():
		return ErrClosed
	}
}

// How often the pool looks at the chain when nothing else wakes it. A slot that adds no block calls nothing.
const (
	idleInterval    = 100 * time.Millisecond
	waitingInterval = 5 * time.Millisecond
)

// run steps the core, and spends at most half of its time on that.
func (p *Pool) run() {
	defer p.peers.withdraw()
	for {
		began := time.Now()
		interval := idleInterval
		if p.advance() {
			interval = waitingInterval
		}
		p.peers.survey()
		pause(p.open, min(time.Since(began), idleInterval), nil)
		select {
		case <-p.step:
		case <-time.After(interval):
		case <-p.node.Done():
			p.mu.Lock()
			p.shut()
			p.mu.Unlock()
			return
		case <-p.open.Done():
			return
		}
	}
}

// advance shows the core where the chain stands, and reports whether transactions wait for its next move.
func (p *Pool) advance() (waiting bool) {
	outlook, running := p.node.Outlook(core.Lookahead)
	var view *core.View
	if running {
		view = &core.View{Slot: outlook.Slot, Height: outlook.Height}
		for _, member := range outlook.Committee {
			view.Committee = append(view.Committee, core.Member(member.Key))
		}
		for _, key := range outlook.Proposers {
			view.Proposers = append(view.Proposers, core.Member(key))
		}
	}
	p.mu.Lock()
	defer p.unlock()
	p.members = outlook.Committee
	if running && outlook.Applied == outlook.Height {
		p.reach(outlook.Height, outlook.Head)
	}
	p.core.Step(p.now(), view)
	return running && p.core.Waiting()
}

// signal wakes one goroutine, and is not lost if that is busy.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// pause sleeps, unless it is woken. It reports whether the context still lasts.
func pause(ctx context.Context, d time.Duration, woken signal) bool {
	select {
	case <-time.After(d):
	case <-woken:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
