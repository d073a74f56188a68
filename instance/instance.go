package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// instance is an instance that is in memory.
type instance struct {
	epoch *epoch
	lane  *lane
	ref   wire.Ref

	op     operation // nil until we have an input
	step   int       // op.progress() when early votes were last tried
	ledger ledger
	dones  doneCount

	record wire.Record   // our own votes, the outcome among them
	unsent []wire.Ballot // those that have not left yet

	decided   bool
	announced bool // the outcome has reached the disk and the subscribers
	readable  bool // and so has everything that a caller's answer rests on
	settled   bool // enough validators have decided that none needs our votes
	leaving   bool // it leaves memory once its record is on disk
	gone      bool

	dirty    bool // the record has changed since it was last given to the store
	resend   bool // the next envelope carries all our votes
	pressing bool // see setPressing
	queued   bool // in the outbox
	writing  bool // in the batch that is being committed

	needed bool    // a stuck peer asked for it since we last asked ourselves
	waker  *member // who had it woken from the store

	tries                        uint8
	openedAt, movedAt, requestAt time.Duration

	ready chan struct{} // closed when readable or failed; made by the first waiter
	err   error

	// With equal inputs each of these lists has one entry. Keeping it here saves
	// an allocation, and a cache miss for every vote.
	first struct {
		ballot, unsent [1]wire.Ballot
		page           [1]page
		value          [1]protocol.Value
		done           [1]doneWeight
	}
}

// operation is the rules of an instance. It casts votes through the instance.
type operation interface {
	// input gives the local input. Only the first, stored ones included, is voted for.
	input(protocol.Value)
	// reached reports whether votes of a stage, or its coin shares, can be used yet.
	reached(stage wire.Stage, share bool) bool
	// progress changes whenever an answer of reached may have changed.
	progress() int
	receive(from int, stage wire.Stage, vote protocol.Vote)
	// advance does what has become due, and returns the outcome once there is one.
	advance() (protocol.Decision, bool)
}

func (e *epoch) openInstance(ref wire.Ref) *instance {
	l := e.lane(ref.Lane)
	ref.Lane = l.name // shares the name's bytes
	in := &instance{epoch: e, lane: l, ref: ref, step: -1, openedAt: e.m.now, movedAt: e.m.now}
	in.record.Ballots, in.unsent, in.dones.outcomes = in.first.ballot[:0], in.first.unsent[:0], in.first.done[:0]
	in.first.page[0] = page{values: in.first.value[:0], rows: make([]row, len(e.peers))}
	in.ledger.pages = in.first.page[:]
	l.open[ref.Seq] = in
	e.m.admission.open++
	e.undecided++
	return in
}

// resume brings a stored instance back into memory. Our votes count as sent;
// those of peers come back through repair.
func (e *epoch) resume(ref wire.Ref, record wire.Record) *instance {
	in := e.openInstance(ref)
	in.record = record
	if _, in.decided = record.Outcome(); in.decided {
		in.announced, in.readable = true, true
		e.undecided--
	}
	e.m.loopback = append(e.m.loopback, record.Ballots...)
	if hasVoted(record) {
		in.startOperation()
	}
	return in
}

// hasVoted reports whether a record holds more than an adopted outcome.
func hasVoted(record wire.Record) bool {
	return len(record.Ballots) > 1 || len(record.Ballots) == 1 && record.Ballots[0].Kinds != wire.KindsOf(wire.Done)
}

func (in *instance) startOperation() {
	var err error
	switch in.ref.Lane.Op {
	case wire.OpAgree:
		in.op, err = newAgreement(in, 0)
	case wire.OpElect:
		in.op, err = newElection(in)
	case wire.OpBlock:
		in.op, err = newBlockChoice(in)
	default:
		in.op, err = newGraded(in)
	}
	if err != nil {
		in.op = nil
		in.fail(err)
	}
}

func (in *instance) key() Key { return Key{in.epoch.Epoch, in.ref} }

func (in *instance) active() bool { return !in.leaving && !in.gone }

func (in *instance) idle() time.Duration { return in.epoch.m.now - in.movedAt }

func (in *instance) moved() { in.movedAt, in.tries = in.epoch.m.now, 0 }

// cast queues one of our votes for the disk, the network and ourselves.
func (in *instance) cast(stage wire.Stage, vote protocol.Vote) {
	in.castBallot(wire.Ballot{Stage: stage, Kinds: wire.KindsOf(vote.Kind), Value: vote.Value})
	in.setPressing(true)
}

func (in *instance) castBallot(b wire.Ballot) {
	in.record.Ballots = wire.Merge(in.record.Ballots, b)
	in.dirty = true
	in.moved()
	in.enqueue()
	if m := in.epoch.m; in.epoch.votes() {
		in.unsent = wire.Merge(in.unsent, b)
		m.loopback = wire.Merge(m.loopback, b)
	}
}

// advance runs the instance until nothing more follows. Everything that gives
// it a vote or an input calls advance before it touches another instance.
//
// We count our own votes before they are on disk. That is safe, as whatever
// follows from them is written in the same commit or a later one.
func (in *instance) advance() {
	m := in.epoch.m
	for !in.gone && (in.hearSelf() || in.stepOperation() || in.useEarlyVotes()) {
		continue
	}
	m.loopback = m.loopback[:0]
	in.leaveIfDone()
}

func (in *instance) hearSelf() bool {
	m := in.epoch.m
	if len(m.loopback) == 0 {
		return false
	}
	last := len(m.loopback) - 1
	b := m.loopback[0]
	m.loopback = m.loopback[:copy(m.loopback[:last], m.loopback[1:])]
	in.take(in.epoch.self, b)
	return true
}

func (in *instance) stepOperation() (cast bool) {
	if in.op == nil || in.leaving {
		return false
	}
	if decision, ok := in.op.advance(); ok {
		in.decide(decision.Value, uint8(decision.Grade))
	}
	return len(in.epoch.m.loopback) > 0
}

// decide records the outcome, unless there is one already.
func (in *instance) decide(value protocol.Value, grade uint8) {
	if in.decided {
		return
	}
	e := in.epoch
	in.decided = true
	e.undecided--
	if in.record.SentAt != 0 && !in.resend && in.ledger.unanimous() {
		in.setPressing(false)
	}
	if in.op != nil {
		e.repair.observe(in.openedAt, e.m.now)
	}
	in.castBallot(wire.Ballot{Kinds: wire.KindsOf(wire.Done), Grade: grade, Value: value})
	e.outbox.decided = append(e.outbox.decided, in)
	signal(e.m.flushDue)
	if !e.votes() {
		in.settle()
	}
}

func (in *instance) settle() { in.settled, in.leaving = true, true }

// leaveIfDone takes a leaving instance out of memory, but never before the
// store has its last record: the store is all that guards it afterwards.
func (in *instance) leaveIfDone() {
	if in.leaving && !in.gone && !in.queued && !in.writing {
		if in.settled {
			in.lane.settled.add(in.ref.Seq)
		}
		in.release()
	}
}

// fail ends an instance that can never be voted in again.
func (in *instance) fail(err error) {
	if !in.readable {
		in.err = err
		in.wakeCallers()
	}
	in.release()
}

func (in *instance) release() {
	e := in.epoch
	in.gone = true
	if !in.decided {
		e.undecided--
	}
	delete(in.lane.open, in.ref.Seq)
	e.takeEarly(in.ref)
	in.ledger.refund(e.peers)
	if in.waker != nil {
		in.waker.woken--
		e.m.admission.woken--
	}
	if choice, ok := in.op.(*blockChoice); ok {
		choice.release()
	}
	in.op, in.ledger = nil, ledger{}
	e.m.admission.open--
	e.m.admission.freedAt = e.m.now
}

func (in *instance) wakeCallers() {
	if in.ready != nil {
		close(in.ready)
		in.ready = nil
	}
}
