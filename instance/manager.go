package instance

import (
	"context"
	"crypto/rand"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var log = logging.Logger("ccpeer/instance")

// Manager runs all the instances of one node. It is safe for concurrent use.
type Manager struct {
	config    Config
	started   time.Time
	signer    *guardedSigner // nil for an observer
	jobs      *jobs
	transfers transfers

	// alive ends when the manager closes. Running ends then too, or at a halt,
	// and its cause says which.
	alive, running context.Context
	end            context.CancelFunc
	stop           context.CancelCauseFunc
	halted         chan struct{}
	flushDue       chan struct{}
	loops          sync.WaitGroup
	close          func()

	// committees is replaced, never changed, so that checking signatures needs no lock.
	committees atomic.Pointer[map[uint64]*wire.Committee]
	installing sync.Mutex
	archive    *Archive

	mu          sync.Mutex
	core        *core.Core
	closed      bool // the core may then be looked at, but nothing may read the store
	tickets     agreement.Ticket
	calls       map[agreement.Ticket]chan agreement.Reply
	subscribers map[*Subscription]struct{}
	sent        Counters
	coins       map[uint64]Coin // by epoch
	chain       *Chain          // the latest run, which may have stopped
}

// New starts a manager. It does nothing until it has a committee: see [Manager.Install].
func New(config Config) (*Manager, error) {
	m := &Manager{
		config: config, started: config.Clock.Now(), halted: make(chan struct{}), flushDue: make(chan struct{}, 1),
		calls: map[agreement.Ticket]chan agreement.Reply{}, subscribers: map[*Subscription]struct{}{}, coins: map[uint64]Coin{},
		jobs: &jobs{clock: config.Clock, cancels: map[jobKey]context.CancelFunc{}}, transfers: transfers{cancels: map[uint64]context.CancelFunc{}},
	}
	settings := agreement.Config{
		Limits: limits.Limits{
			Retention: config.Retention, MaxOpen: config.MaxOpen, BlockTimeout: config.BlockTimeout, SignerPatience: config.SignerPatience,
		}.WithDefaults(),
		Store: config.Store, Started: m.started, ChecksBlocks: config.CheckBlock != nil, AskFirst: config.AskFirst, ClearTwin: config.ClearTwin,
		CoinWorkers: max(1, runtime.GOMAXPROCS(0)/2), // so that votes keep moving
		Verifier:    func(c wire.Committee) committee.Verifier { return &c },
	}
	_, _ = rand.Read(settings.Seed[:]) // it never fails
	var err error
	if config.Signer != nil {
		if m.signer, err = guardSigner(config.Signer, config.Clock, settings.SignerPatience); err != nil {
			return nil, err
		}
		settings.Key = m.signer.key
	}
	if m.core, err = core.New(core.Config{Config: settings, Blocks: chain.Retention{Blocks: config.RetainBlocks, Bytes: config.RetainBytes}}); err != nil {
		return nil, err
	}
	m.alive, m.end = context.WithCancel(context.Background())
	m.running, m.stop = context.WithCancelCause(context.Background())
	m.archive = &Archive{manager: m, store: config.Store}
	m.close = sync.OnceFunc(m.shutDown)
	m.publishCommittees()
	m.loops.Go(func() { flusher{m}.run() })
	m.loops.Go(m.tickLoop)
	return m, nil
}

// Close stops the manager. It no longer uses the store once Close returns. It may
// be called from a callback, and does not wait long for one.
func (m *Manager) Close() { m.close() }

func (m *Manager) shutDown() {
	m.stop(ErrClosed)
	m.end()
	m.loops.Wait()
	m.installing.Lock()
	defer m.installing.Unlock()
	m.mu.Lock()
	m.closed = true
	m.mu.Unlock()
	m.archive.close()
	m.jobs.wait(checkJob, callJob, ownJob)
}

// Err says why voting has stopped for good, or returns nil.
func (m *Manager) Err() error {
	if err := context.Cause(m.running); errors.Is(err, ErrHalted) {
		return err
	}
	return nil
}

// Halted is closed when [Manager.Err] has something to say.
func (m *Manager) Halted() <-chan struct{} { return m.halted }

// Deliver takes in an envelope from the network. Our own publications must not
// come back through it, except by way of another peer. It reports whether the
// envelope is news, and so worth forwarding; anyone can replay an old one.
func (m *Manager) Deliver(v *wire.Verified) (fresh bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.closed || m.apply(m.core.Step(m.now(), core.Heard{Verified: v})).Forward
}

// Answer serves an observer's request with sealed envelopes.
func (m *Manager) Answer(observer string, encoded []byte) ([][]byte, error) {
	epoch, request, err := wire.DecodeDirect(encoded)
	if err != nil {
		return nil, err
	}
	var answer *agreement.Outgoing
	m.mu.Lock()
	if !m.closed {
		answer = m.apply(m.core.Step(m.now(), core.Asked{Observer: observer, Epoch: epoch, Request: &request})).Answer
	}
	m.mu.Unlock()
	if answer == nil {
		return nil, nil
	}
	return m.signer.sealAnswer(m.running, answer)
}

func (m *Manager) now() time.Duration { return m.config.Clock.Now().Sub(m.started) }

func (m *Manager) tickLoop() {
	for {
		select {
		case <-m.config.Clock.After(limits.TickInterval):
			m.step(core.Tick{})
		case <-m.running.Done():
			return
		}
	}
}

func (m *Manager) step(event core.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.closed {
		m.apply(m.core.Step(m.now(), event))
	}
}

// signal leaves a token in a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
