package instance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Manager runs all the instances of one node. It is safe for concurrent use.
type Manager struct {
	config  Config
	started time.Time
	boot    uint64 // the first envelope number of this run

	// running ends when the manager closes or halts, and its cause says which.
	running context.Context
	stop    context.CancelCauseFunc
	halted  chan struct{}
	tasks   sync.WaitGroup
	closing sync.RWMutex // read-held while the store is used outside mu

	// committees is replaced, never changed, so that checking signatures needs no lock.
	committees atomic.Pointer[map[uint64]*wire.Committee]
	installing sync.Mutex

	flushDue  chan struct{}
	coinWork  *workers
	blockWork *workers

	mu          sync.Mutex
	now         time.Duration // since started, read when mu was last taken
	closed      bool
	epochs      map[uint64]*epoch
	members     int // of all epochs: those who share the memory budgets
	admission   admission
	writes      []wire.Write // for the next commit, beside the records
	loopback    []wire.Ballot
	subscribers map[*Subscription]struct{}
	visitors    visitors
	counters    Counters

	pardonedUntil uint64 // what our key signed earlier is not taken for a twin
}

// Counters are totals since the manager started.
type Counters struct {
	Decided           uint64 `json:"decided"`
	EnvelopesSent     uint64 `json:"envelopes_sent"`
	EnvelopesReceived uint64 `json:"envelopes_received"`
	BytesSent         uint64 `json:"bytes_sent"`
	BytesReceived     uint64 `json:"bytes_received"`
	VotesSent         uint64 `json:"votes_sent"`
	VotesReceived     uint64 `json:"votes_received"`
	VotesResent       uint64 `json:"votes_resent"`
	VotesDropped      uint64 `json:"votes_dropped"` // because their sender was over a limit
	RepairRequests    uint64 `json:"repair_requests"`
	Rejected          uint64 `json:"rejected"` // garbage and bad signatures; the transport counts them
	Stale             uint64 `json:"stale"`    // envelopes replayed, or overtaken by many others
	BadShares         uint64 `json:"bad_shares"`
	BlockFetches      uint64 `json:"block_fetches"`
	Equivocations     uint64 `json:"equivocations"`
	Syncs             uint64 `json:"syncs"`
}

// New starts a manager. It does nothing until it has a committee: see [Manager.Install].
func New(config Config) (*Manager, error) {
	config.Retention = cmp.Or(config.Retention, defaultRetention)
	config.MaxOpen = cmp.Or(config.MaxOpen, defaultMaxOpen)
	config.BlockTimeout = cmp.Or(config.BlockTimeout, defaultBlockTimeout)
	m := &Manager{
		config:      config,
		started:     config.Clock.Now(),
		halted:      make(chan struct{}),
		flushDue:    make(chan struct{}, 1),
		epochs:      map[uint64]*epoch{},
		subscribers: map[*Subscription]struct{}{},
		visitors:    visitors{each: map[string]allowance{}},
	}
	var err error
	if m.boot, err = nextBoot(config.Store, m.started); err != nil {
		return nil, err
	}
	m.running, m.stop = context.WithCancelCause(context.Background())
	m.publishCommittees()
	// Pairings get half the cores at most, so that votes keep moving.
	m.coinWork = m.startWorkers(max(1, runtime.GOMAXPROCS(0)/2))
	m.blockWork = m.startWorkers(4)
	m.tasks.Go(m.flushLoop)
	m.tasks.Go(m.tickLoop)
	return m, nil
}

// Close stops the manager. It no longer uses the store once Close returns.
func (m *Manager) Close() {
	m.stop(ErrClosed)
	m.tasks.Wait()
	m.closing.Lock()
	defer m.closing.Unlock()
	m.lock()
	defer m.mu.Unlock()
	m.closed = true
}

// Err says why voting has stopped for good, or returns nil.
func (m *Manager) Err() error {
	if err := m.stopped(); errors.Is(err, ErrHalted) {
		return err
	}
	return nil
}

// Halted is closed when [Manager.Err] has something to say.
func (m *Manager) Halted() <-chan struct{} { return m.halted }

// Stats returns the counters and the number of instances in memory.
func (m *Manager) Stats() (counters Counters, open int) {
	m.lock()
	defer m.mu.Unlock()
	return m.counters, m.admission.open
}

func (m *Manager) lock() {
	m.mu.Lock()
	m.now = m.config.Clock.Now().Sub(m.started)
}

func (m *Manager) stopped() error {
	if m.running.Err() == nil {
		return nil
	}
	return context.Cause(m.running)
}

// halt stops all voting, because going on could contradict an earlier vote.
// The caller holds mu.
func (m *Manager) halt(cause error) {
	if m.stopped() == nil {
		m.stop(fmt.Errorf("%w: %w", ErrHalted, cause))
		close(m.halted)
	}
}

func (m *Manager) haltOnStore(err error) {
	m.halt(fmt.Errorf("the store failed; repair the disk and restart: %w", err))
}

// useStore runs use, outside mu, while the store is sure to stay open. A
// failure halts the manager.
func (m *Manager) useStore(use func(Store) error) error {
	m.closing.RLock()
	defer m.closing.RUnlock()
	if m.closed {
		return ErrClosed
	}
	err := use(m.config.Store)
	if err == nil {
		return nil
	}
	m.lock()
	defer m.mu.Unlock()
	m.haltOnStore(err)
	return m.stopped()
}

func (m *Manager) commit(writes ...wire.Write) error {
	return m.useStore(func(store Store) error { return store.Commit(writes) })
}

// await waits for done, unless the caller or the manager gives up first.
func (m *Manager) await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-m.running.Done():
		return m.stopped()
	}
}

// quota returns one member's part of a memory budget.
func (m *Manager) quota(budget int) int { return budget / max(m.members, minShares) }

// signal leaves a token in a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
