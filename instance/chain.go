package instance

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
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
	Interval  time.Duration
	Peers     ChainPeers
	// WallClock gives blocks their times, in place of the manager's clock.
	WallClock func() time.Time
	// HaltAfter and KeepFrom are heights, or 0: see [Chain.SetHaltAfter] and [Chain.KeepFrom].
	HaltAfter, KeepFrom uint64
	CertifyEach         bool

	Build  func(ctx context.Context, parent *chain.Block) ([]byte, error) // parent is nil at height 1
	Verify func(context.Context, *chain.Block) error
	Commit func(context.Context, *chain.Block) error
	// Committee is nil if the committee never changes. It must return a valid one, or an error.
	Committee func(context.Context) ([]chain.Member, error)
	// StateSync is nil unless an application that has nothing is to begin with a snapshot.
	StateSync *StateSync
	// StateRoot is nil if the application has none.
	StateRoot func(context.Context) ([]byte, error)
	// OnDecided, if set, is told how long each block's slot took. It runs under the votes' lock, and must not block.
	OnDecided func(took time.Duration)
}

// Chain makes the calls and requests that the core wants for one run of a chain.
type Chain struct {
	manager    *Manager
	config     ChainConfig
	neighbours *neighbours
	restorer   *restorer // nil unless it may begin with state sync
	running    context.Context
	stop       context.CancelCauseFunc

	mu        sync.Mutex
	certified chan struct{} // closed, and replaced, with each certificate
	confirmed atomic.Uint64 // see [machine.Effects]
}

var errChainClosed = errors.New("the chain has been closed")

// windDownPatience is how long a proof waits for its certificate once the chain has stopped.
const windDownPatience = 5 * time.Second

// StartChain runs the manager's one chain.
func (m *Manager) StartChain(config ChainConfig) (*Chain, error) {
	start := core.StartChain{Config: machine.Config{
		Epoch: config.Epoch, Applied: config.Applied, Pipelined: config.Pipelined, Governed: config.Committee != nil, Timeout: config.Timeout,
		Interval: config.Interval, StateSync: config.StateSync != nil,
		Stateful: config.StateRoot != nil, HaltAfter: config.HaltAfter, KeepFrom: config.KeepFrom, CertifyEach: config.CertifyEach,
	}}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running.Err() != nil {
		return nil, context.Cause(m.running)
	}
	if last := m.chain; last != nil && last.running.Err() != nil && m.jobs.busy(callJob) != nil {
		return nil, fmt.Errorf("%w: a call of the chain's last run has not returned, and might yet commit a block; wait for it", ErrInvalidInput)
	}
	m.apply(m.core.Step(m.now(), m.readClock(&config)))
	effects := m.core.Step(m.now(), start)
	defer m.apply(effects)
	if err := effects.Replies[0].Err; err != nil {
		return nil, err
	}
	if m.chain != nil {
		m.chain.neighbours.end()
	}
	c := &Chain{manager: m, config: config, neighbours: newNeighbours(m.running, m, config.Peers), certified: make(chan struct{})}
	c.running, c.stop = context.WithCancelCause(m.running)
	m.chain = c
	go c.neighbours.list(func(all []syncer.Neighbour) core.Event { return core.Neighbours{Peers: all} })
	if config.StateSync != nil {
		c.restorer = newRestorer(c)
	}
	go c.followClock()
	return c, nil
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
	c.stop(errChainClosed)
	if m.chain == c && !m.closed {
		m.apply(m.core.Step(m.now(), core.StopChain{}))
	}
	m.mu.Unlock()
	m.jobs.wait(callJob)
}

// Proof returns the hand-overs since a trusted epoch, and then the headers from a
// height up to a certificate. It waits for the certificate of a block that is new.
func (c *Chain) Proof(ctx context.Context, height, trustedEpoch uint64) (proof []wire.Stretch, err error) {
	err = c.awaitCertificate(ctx, archive.ErrUncertified, func() error {
		proof, err = c.manager.archive.proof(height, trustedEpoch)
		return err
	})
	return proof, err
}

// awaitCertificate reads again after each certificate, for as long as read fails with the given error.
func (c *Chain) awaitCertificate(ctx context.Context, uncertified error, read func() error) error {
	stopped := c.running.Done()
	var givenUp <-chan time.Time
	for {
		c.mu.Lock()
		certified := c.certified
		c.mu.Unlock()
		err := read()
		if !errors.Is(err, uncertified) {
			return err
		}
		select {
		case <-certified:
			continue
		case <-stopped:
			stopped = nil
			givenUp = c.manager.config.Clock.After(windDownPatience)
			continue
		case <-ctx.Done():
			return fmt.Errorf("%w, as too few validators have been heard to sign alike: %w", err, ctx.Err())
		case <-givenUp:
		case <-c.neighbours.serving.Done():
		}
		return fmt.Errorf("%w: %w: %w", ErrNoCertificate, err, context.Cause(c.running))
	}
}

// apply carries out effects. It needs the manager's lock, and never blocks.
func (c *Chain) apply(effects *machine.Effects) {
	jobs := c.manager.jobs
	if effects.Stopped != nil {
		log.Errorf("the chain has stopped: %q", effects.Stopped)
		c.stop(effects.Stopped)
	}
	if c.restorer != nil && c.running.Err() == nil {
		c.restorer.apply(effects)
	}
	for _, job := range effects.Jobs {
		if c.running.Err() == nil {
			c.start(job)
		}
	}
	for _, id := range effects.Cancelled {
		jobs.cancel(jobKey{callJob, uint64(id)})
	}
	for _, request := range effects.Requests {
		c.neighbours.ask(request)
	}
	for _, id := range effects.Abandoned {
		jobs.cancel(jobKey{requestJob, id})
	}
	for _, took := range effects.Decided {
		if c.config.OnDecided != nil {
			c.config.OnDecided(took)
		}
	}
	if effects.Confirmed > 0 {
		c.confirmed.Store(effects.Confirmed)
	}
	if effects.Certified || effects.Confirmed > 0 {
		c.mu.Lock()
		defer c.mu.Unlock()
		close(c.certified)
		c.certified = make(chan struct{})
	}
}

func (c *Chain) start(job machine.Job) {
	m := c.manager
	if job.Call == machine.Commit {
		m.archive.newest.Store(job.Block)
	}
	result := machine.Result{ID: job.ID}
	call := func(ctx context.Context) error { return c.config.call(ctx, job, &result) }
	m.jobs.start(c.running, jobKey{callJob, uint64(job.ID)}, "the application's "+job.Call.String(), call, func(err error) {
		result.Err = err
		m.report(m.running, core.Called{Result: result})
	})
}

func (config *ChainConfig) call(ctx context.Context, job machine.Job, result *machine.Result) (err error) {
	switch job.Call {
	case machine.Build:
		result.Payload, err = config.Build(withProposal(ctx, job.Proposal), job.Block)
	case machine.Verify:
		err = config.Verify(ctx, job.Block)
	case machine.Commit:
		if err = config.Commit(ctx, job.Block); err != nil {
			return fmt.Errorf("the application could not commit block %d: %w", job.Block.Height, err)
		}
	case machine.Committee:
	}
	if job.Root {
		result.Root, err = config.askRoot(ctx)
	}
	if !job.Govern || err != nil {
		return err
	}
	return shield("the application's Committee", func() (err error) {
		result.Members, err = config.Committee(ctx)
		return err
	})
}

// ChainStatus is a running chain at one moment.
type ChainStatus = machine.Status

// Chain reports on the chain, unless none runs.
func (m *Manager) Chain() (status ChainStatus, running bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return status, false
	}
	return m.core.View(m.now()).Chain()
}
