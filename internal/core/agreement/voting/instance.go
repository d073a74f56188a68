package voting

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Life is how far an instance in memory has come. It only moves forward.
type Life uint8

// The stages of an instance's life.
const (
	Running Life = iota // it has our input and no outcome
	Decided             // it has an outcome, and votes on for those who have none
	Settled             // so many have decided that nobody needs our votes
)

// Instance is an instance that is in memory.
type Instance struct {
	outbox.Journal
	Asking Asking

	op       operation // nil until we have an input
	ledger   ledger
	openedAt time.Duration
	movedAt  time.Duration
	step     int32          // op.progress() when early votes were last tried
	inputAt  outbox.Version // of the record that has our input
	votedAt  outbox.Version // of the record that has our votes towards the outcome
	answerAt outbox.Version // of the record that a caller's answer rests on
	life     Life
}

// Asking is what repair remembers of its requests for an instance.
type Asking struct {
	At     time.Duration
	Tries  uint8
	Needed bool // a stuck peer has asked for it since
	Forgot bool // it has slept, and so lost votes that we had received
}

// operation is the rules of an instance. It casts votes through its turn.
type operation interface {
	// input gives the local input. Only the first, stored ones included, is voted for.
	input(turn, protocol.Value)
	// sift splits a ballot's kinds into those to count now and those to keep for later.
	sift(t turn, from int, b wire.Ballot) (now, later wire.Kinds)
	// progress changes whenever an answer of sift may have changed.
	progress() int
	receive(t turn, from int, stage wire.Stage, vote protocol.Vote)
	// advance does what has become due, and returns the outcome once there is one.
	advance(turn) (protocol.Decision, bool)
	// awaitedToss returns the coin that it waits for, or nil.
	awaitedToss() *toss
	// tossAt returns the coin of a stage, or nil if nobody has needed it.
	tossAt(wire.Stage) *toss
}

// Open returns a new instance, which is to be given an input or an outcome.
func Open(env *Env, ref wire.Ref) *Instance {
	in := &Instance{step: -1, openedAt: env.Now, movedAt: env.Now}
	in.Begin(ref, wire.Record{})
	in.Driven = ref.Lane.Op == env.DrivenOp
	in.ledger.begin(env.Committee.Size())
	return in
}

// Resume brings a stored instance back into memory. Our votes count as sent;
// those of peers come back through repair.
func Resume(env *Env, ref wire.Ref, record wire.Record) *Instance {
	in := Open(env, ref)
	record.KeepSharesOf(env.Committee.CoinID)
	in.Begin(ref, record)
	if _, decided := record.Outcome(); decided {
		in.life = Decided
	}
	env.loopback = append(env.loopback, record.Ballots...)
	if record.HasInput() {
		in.op = newOperation(turn{env, in})
	}
	in.Advance(env)
	return in
}

func newOperation(t turn) operation {
	switch t.in.Ref.Lane.Op {
	case wire.OpElect:
		return &election{agreement: newAgreement(t, 0)}
	case wire.OpBlock:
		return newBlockChoice(t)
	}
	if t.in.Ref.Lane.Op.Exact() {
		return newAgreement(t, 0)
	}
	return newGraded(t)
}

// Life says how far the instance has come.
func (in *Instance) Life() Life { return in.life }

// HasInput reports whether we vote in the instance.
func (in *Instance) HasInput() bool { return in.op != nil }

// DurableMark is the version of the record that has our input, and all our votes that the outcome rests on.
func (in *Instance) DurableMark() outbox.Version { return max(in.inputAt, in.votedAt) }

// Answerable reports whether the outcome is on disk, with all that it rests on.
func (in *Instance) Answerable() bool { return in.life != Running && in.Holds(in.answerAt) }

// OpenedAt is when the instance came into memory.
func (in *Instance) OpenedAt() time.Duration { return in.openedAt }

// MovedAt is when it last cast or counted a vote that was news.
func (in *Instance) MovedAt() time.Duration { return in.movedAt }

// HasDone reports whether a member has announced an outcome.
func (in *Instance) HasDone(member int) bool {
	_, done := in.ledger.vote(member, wire.Stage{}, wire.Done)
	return done
}

// Input gives the instance our input; for a block, the digest of our candidate.
// It is voted for even after the outcome, unless nobody can need that.
func (in *Instance) Input(env *Env, value protocol.Value) {
	// An adopt-commit that ends at the centre answers with the input, which
	// therefore has to reach the disk first.
	done, decided := in.Record.Outcome()
	isAnswer := in.op == nil && decided && in.Ref.Lane.Op == wire.OpAdoptCommit && done.Value == protocol.Bottom
	if in.op == nil && (in.life != Settled || isAnswer) {
		in.op = newOperation(turn{env, in})
	}
	if in.op != nil {
		in.op.input(turn{env, in}, value)
		in.inputAt = in.Version()
	}
	if isAnswer {
		in.answerAt = in.Version()
	}
	in.Advance(env)
}

// Adopt takes an outcome that a correct validator vouches for.
func (in *Instance) Adopt(env *Env, done wire.Ballot) {
	turn{env, in}.decide(done.Detached().Value, done.Grade)
	in.Advance(env)
}

// Withdraw notes that the application no longer wants the instance.
func (in *Instance) Withdraw(env *Env) {
	in.Record.Withdrawn = true
	dropCandidates(turn{env, in}, 0)
	env.Outbox.Edited(&in.Journal)
}

// Rejoin undoes Withdraw.
func (in *Instance) Rejoin(env *Env) {
	if in.Record.Withdrawn {
		in.Record.Withdrawn = false
		env.Outbox.Edited(&in.Journal)
	}
}

// Receive counts a member's ballot, or keeps it for later.
func (in *Instance) Receive(env *Env, from int, b wire.Ballot) {
	turn{env, in}.take(from, b)
	in.Advance(env)
}

// Advance runs the instance until nothing more follows, and looks at its timers.
//
// We count our own votes before they are on disk. That is safe, as whatever
// follows from them is written in the same commit or a later one.
func (in *Instance) Advance(env *Env) {
	t := turn{env, in}
	for t.hearSelf() || t.stepOperation() || t.useEarlyVotes() {
		continue
	}
}

// Close refunds all that members were charged for the instance, which has left
// memory for good or until it is resumed.
func (in *Instance) Close(env *Env) {
	env.takeEarly(in.Ref)
	env.Outbox.Discard(&in.Journal)
	for i := range in.ledger.pages {
		in.ledger.pages[i].refund(env)
	}
}
