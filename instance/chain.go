package instance

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/engine"
	"github.com/ccpeer/ccpeer/internal/core/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// ChainConfig is what a [Chain] runs on. The callbacks must not change or keep a
// block, and give up what they return. Package ccpeer says when each is called.
type ChainConfig struct {
	Epoch     uint64 // in which the chain begins, unless the store holds it
	Applied   uint64
	Pipelined bool
	Timeout   time.Duration
	Peers     ChainPeers

	Build  func(ctx context.Context, parent *chain.Block) ([]byte, error) // parent is nil at height 1
	Verify func(context.Context, *chain.Block) error
	Commit func(context.Context, *chain.Block) error
	// Committee is nil if the committee never changes. It must return a valid one, or an error.
	Committee func(context.Context) ([]chain.Member, error)
}

// ChainPeers reaches the [Archive.Serve] of neighbours.
type ChainPeers interface {
	// List names the neighbours, in a fixed order.
	List() []string
	Fetch(ctx context.Context, peer string, request []byte) ([]byte, error)
}

// Chain runs the calls and requests that the core wants for a chain.
type Chain struct {
	manager *Manager
	config  ChainConfig
	running context.Context
	stop    context.CancelCauseFunc

	mu        sync.Mutex
	cancels   map[engine.JobID]context.CancelFunc
	certified chan struct{} // closed, and replaced, with each certificate
}

var errChainClosed = errors.New("the chain has been closed")

// neighbourInterval is how often the core is told whom it can ask. One more matters little among many.
func neighbourInterval(known int) time.Duration {
	return min(100*time.Millisecond*time.Duration(1+known/4), time.Second)
}

// StartChain runs the manager's one chain.
func (m *Manager) StartChain(config ChainConfig) (*Chain, error) {
	c := &Chain{manager: m, config: config, cancels: map[engine.JobID]context.CancelFunc{}, certified: make(chan struct{})}
	start := core.StartChain{Config: engine.Config{
		Epoch: config.Epoch, Applied: config.Applied, Pipelined: config.Pipelined, Governed: config.Committee != nil, Timeout: config.Timeout,
	}}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running.Err() != nil {
		return nil, context.Cause(m.running)
	}
	if last := m.lastChain; last != nil && last != m.chain && last.inCall() {
		return nil, fmt.Errorf("%w: a call of the chain's last run has not returned, and might yet commit a block; wait for it", ErrInvalidInput)
	}
	effects := m.core.Step(m.now(), start)
	defer m.apply(effects)
	if err := effects.Replies[0].Err; err != nil {
		return nil, err
	}
	c.running, c.stop = context.WithCancelCause(m.running)
	m.chain, m.lastChain = c, c
	go c.listNeighbours()
	return c, nil
}

func (c *Chain) inCall() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.cancels) > 0
}

// Done is closed when the chain has stopped.
func (c *Chain) Done() <-chan struct{} { return c.running.Done() }

// Err says why the chain has stopped. It is nil while it runs, and after Close.
func (c *Chain) Err() error {
	if err := context.Cause(c.running); !errors.Is(err, errChainClosed) {
		return err
	}
	return nil
}

// Close stops the chain. It may be called from a callback, and does not wait long for one.
func (c *Chain) Close() {
	m := c.manager
	m.mu.Lock()
	if c.stop(errChainClosed); m.chain == c && !m.closed {
		m.chain = nil
		m.apply(m.core.Step(m.now(), core.StopChain{}))
	}
	m.mu.Unlock()
	m.jobs.wait()
}

// Proof returns the hand-overs since a trusted epoch, and then the stretch that
// begins at a height. It waits for the certificate of a block that is new.
func (c *Chain) Proof(ctx context.Context, height, trustedEpoch uint64) ([]wire.Stretch, error) {
	for {
		c.mu.Lock()
		certified := c.certified
		c.mu.Unlock()
		proof, err := c.manager.archive.proof(height, trustedEpoch)
		if !errors.Is(err, archive.ErrUncertified) {
			return proof, err
		}
		select {
		case <-certified:
		case <-ctx.Done():
			return nil, fmt.Errorf("%w, as too few validators have been heard to sign: %w", err, ctx.Err())
		case <-c.running.Done():
			return nil, fmt.Errorf("%w: %w: %w", ErrNoCertificate, err, context.Cause(c.running))
		}
	}
}

// apply carries out effects. It needs the manager's lock, and never blocks.
func (c *Chain) apply(effects *engine.Effects) {
	for _, notice := range effects.Notices {
		log.Error(notice)
	}
	if effects.Stopped != nil {
		log.Errorf("the chain has stopped: %q", effects.Stopped)
		c.stop(effects.Stopped)
		c.manager.chain = nil
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, job := range effects.Jobs {
		c.start(job)
	}
	for _, id := range effects.Cancelled {
		if cancel := c.cancels[id]; cancel != nil {
			cancel()
		}
	}
	for _, request := range effects.Requests {
		go c.fetch(request)
	}
	if effects.Certified {
		close(c.certified)
		c.certified = make(chan struct{})
	}
}

func (c *Chain) start(job engine.Job) {
	ctx, cancel := context.WithCancel(c.running)
	c.cancels[job.ID] = cancel
	if job.Call == engine.Commit {
		c.manager.archive.newest.Store(job.Block)
	}
	result := engine.Result{ID: job.ID}
	c.manager.jobs.launch("the application's "+job.Call.String(), func() error {
		defer c.returned(job.ID)
		return c.config.call(ctx, job, &result)
	}, func(err error) {
		result.Err = err
		c.report(core.Called{Result: result})
	})
}

func (c *Chain) returned(job engine.JobID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancels[job]()
	delete(c.cancels, job)
}

func (config *ChainConfig) call(ctx context.Context, job engine.Job, result *engine.Result) (err error) {
	switch job.Call {
	case engine.Build:
		result.Payload, err = config.Build(ctx, job.Block)
	case engine.Verify:
		err = config.Verify(ctx, job.Block)
	case engine.Commit:
		if err = config.Commit(ctx, job.Block); err != nil {
			return fmt.Errorf("the application could not commit block %d: %w", job.Block.Height, err)
		}
	case engine.Committee:
	}
	if !job.Govern {
		return err
	}
	return shield("the application's Committee", func() (err error) {
		result.Members, err = config.Committee(ctx)
		return err
	})
}

// fetch decodes the answer too, to keep that from the core's lock.
func (c *Chain) fetch(request syncer.Request) {
	answered := core.Answered{Peer: request.Peer}
	if encoded, err := c.config.Peers.Fetch(c.running, request.Peer, request.Encode()); err != nil {
		log.Debugw("a request for blocks failed", "peer", request.Peer, "err", err)
	} else if answer, err := wire.DecodeSyncAnswer(encoded); err == nil {
		answered.Answer = &answer
	}
	c.report(answered)
}

func (c *Chain) listNeighbours() {
	for {
		peers := c.config.Peers.List()
		c.report(core.Neighbours{Peers: peers})
		select {
		case <-c.manager.config.Clock.After(neighbourInterval(len(peers))):
		case <-c.running.Done():
			return
		}
	}
}

// report drops what comes after the end, which is our own doing and no verdict.
func (c *Chain) report(event core.Event) {
	m := c.manager
	m.mu.Lock()
	defer m.mu.Unlock()
	if c.running.Err() == nil {
		m.apply(m.core.Step(m.now(), event))
	}
}

// ChainStatus is a running chain at one moment.
type ChainStatus = engine.Status

// Chain reports on the chain, unless none runs.
func (m *Manager) Chain() (status ChainStatus, running bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return status, false
	}
	return m.core.View(m.now()).Chain()
}
