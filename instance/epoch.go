package instance

import (
	"crypto/ed25519"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// epoch is the instances that one committee runs.
type epoch struct {
	Committee
	m     *Manager
	self  int // our index, or -1 if we only observe
	total uint64
	peers []member

	undecided int // open instances without an outcome
	lanes     map[wire.Lane]*lane
	early     map[wire.Ref][]*entry[earlyVotes]

	outbox   outbox
	repair   repairPace
	resends  resends
	catchUp  catchUp
	gossip   holdingsPace
	blocks   blockInbox
	fetches  map[blockKey]*fetch
	gathers  map[wire.Ref]*gathering
	watches  map[wire.Ref]*watch
	evidence []Evidence
	rotation rotation

	transitSamples      []transitSample // reused by queueing
	scannedAt, prunedAt time.Duration
	retired             chan struct{}
}

// member is what we keep on one of the committee, each part with its own limit.
type member struct {
	window    window
	transit   transit
	early     queue[earlyVotes]
	blocks    queue[assembly]
	novelty   int // bytes charged to the novelty budget
	woken     int
	allowance allowance
	offered   offer
	recent    recentEnvelopes
	quote     quote
	badCoin   bool // it has signed a bad share, so none of its shares is used
}

// Install adds a committee, and resumes the instances that the store holds
// open for it. Installing the same committee again does nothing.
func (m *Manager) Install(committee Committee) error {
	m.installing.Lock()
	defer m.installing.Unlock()
	m.lock()
	known := m.epochs[committee.Epoch]
	m.mu.Unlock()
	if known != nil && known.Coin == nil && committee.Coin != nil {
		return fmt.Errorf("%w: epoch %d is running without a coin share; restart the node to add one", ErrInvalidInput, known.Epoch)
	}
	if known != nil {
		return sameCommittee(known.Epoch, known.Hash[:], committee.Hash[:])
	}
	e := m.newEpoch(committee)
	stored, err := e.load()
	if err != nil {
		return err
	}

	m.lock()
	defer m.mu.Unlock()
	m.epochs[e.Epoch] = e
	m.publishCommittees()
	m.pardonedUntil = stored.pardonedUntil
	if stored.twin != nil {
		m.halt(stored.twin)
	}
	for _, unfinished := range stored.undecided {
		e.resume(unfinished.ref, unfinished.record).advance()
	}
	return nil
}

// Retire deletes an epoch from memory and disk. It cannot be installed again.
func (m *Manager) Retire(number uint64) error {
	m.installing.Lock()
	defer m.installing.Unlock()
	m.lock()
	e, err := m.epoch(number)
	if err != nil {
		m.mu.Unlock()
		return err
	}
	delete(m.epochs, number)
	m.publishCommittees()
	close(e.retired)
	for in := range e.instances {
		in.fail(retiredError(number))
	}
	m.admitWaiting()
	m.mu.Unlock()
	return m.commit(retireWrites(number)...)
}

// Committee returns what an epoch's envelopes are checked against, or nil.
func (m *Manager) Committee(epoch uint64) *wire.Committee { return (*m.committees.Load())[epoch] }

// Epochs lists the installed epochs in order.
func (m *Manager) Epochs() []uint64 { return slices.Sorted(maps.Keys(*m.committees.Load())) }

func (m *Manager) publishCommittees() {
	committees := map[uint64]*wire.Committee{}
	m.members = 0
	for number, e := range m.epochs {
		committees[number] = &e.Committee.Committee
		m.members += len(e.peers)
	}
	m.committees.Store(&committees)
}

func (m *Manager) epoch(number uint64) (*epoch, error) {
	if m.closed {
		return nil, ErrClosed
	}
	if e := m.epochs[number]; e != nil {
		return e, nil
	}
	return nil, fmt.Errorf("%w %d: this node has epochs %v; install it first", ErrUnknownEpoch, number, m.Epochs())
}

func (m *Manager) newEpoch(committee Committee) *epoch {
	e := &epoch{
		Committee: committee,
		m:         m,
		self:      -1,
		peers:     make([]member, len(committee.Keys)),
		lanes:     map[wire.Lane]*lane{},
		early:     map[wire.Ref][]*entry[earlyVotes]{},
		outbox:    outbox{next: m.boot},
		repair:    newRepairPace(len(committee.Keys)),
		blocks:    newBlockInbox(),
		fetches:   map[blockKey]*fetch{},
		gathers:   map[wire.Ref]*gathering{},
		watches:   map[wire.Ref]*watch{},
		rotation:  newRotation(committee.Weights),
		retired:   make(chan struct{}),
	}
	for _, weight := range committee.Weights {
		e.total += weight
	}
	if signer := m.config.Signer; signer != nil {
		own := signer.PublicKey()
		e.self = slices.IndexFunc(committee.Keys, func(key ed25519.PublicKey) bool { return key.Equal(own) })
	}
	return e
}

func (e *epoch) votes() bool { return e.self >= 0 }

// quorum is n−f.
func (e *epoch) quorum() uint64 { return e.total - e.MaxFaulty }

// vouches reports whether members of this weight, all saying one thing about
// an instance of op, cannot all be lying.
func (e *epoch) vouches(op wire.Op, weight uint64) bool {
	return weight > e.MaxFaulty || weight > 0 && !op.Exact() && !e.Algorithm.Byzantine()
}

// openingKind is the kind of vote in which a validator states its own input.
func (e *epoch) openingKind(op wire.Op) protocol.Kind {
	if e.Algorithm == protocol.Byz3Reduced && !op.Exact() {
		return protocol.Offer
	}
	return protocol.Input
}

func retiredError(number uint64) error {
	return fmt.Errorf("%w: epoch %d has been retired; use a later one", ErrPruned, number)
}
