package voting

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// cast queues one of our votes for the disk, the network and ourselves.
func (t turn) cast(stage wire.Stage, vote protocol.Vote) {
	timeFirstStep(t, stage, vote)
	t.castBallot(wire.Ballot{Stage: stage, Kinds: wire.KindsOf(vote.Kind), Value: vote.Value})
}

func (t turn) castBallot(b wire.Ballot) {
	alone := !t.in.Pressing()
	t.Outbox.Cast(&t.in.Journal, b)
	if t.in.Driven {
		paceDriven(t, b, alone)
	}
	t.in.movedAt = t.Now
	if t.Committee.Votes() {
		t.loopback = wire.Merge(t.loopback, b)
	}
}

// ownVote returns our vote of a kind, also one from before a restart.
func (t turn) ownVote(stage wire.Stage, kind protocol.Kind) (protocol.Value, bool) {
	for _, b := range t.in.Record.Ballots {
		if b.Stage == stage && b.Kinds.Has(kind) {
			return b.Value, true
		}
	}
	return protocol.Bottom, false
}

func (t turn) hearSelf() bool {
	if len(t.loopback) == 0 {
		return false
	}
	b := t.loopback[0]
	t.loopback = slices.Delete(t.loopback, 0, 1)
	if t.Committee.Votes() {
		t.take(t.Committee.Self, b)
	}
	return true
}

func (t turn) stepOperation() (cast bool) {
	if t.in.op == nil || t.in.life == Settled {
		return false
	}
	if t.Committee.Algorithm == protocol.Byz3Express {
		releaseOffers(t)
	}
	if decision, ok := t.in.op.advance(t); ok {
		t.decide(decision.Value, uint8(decision.Grade))
	}
	return len(t.loopback) > 0
}

// useEarlyVotes tries the early votes again if the instance has got further.
func (t turn) useEarlyVotes() (tried bool) {
	var step int32
	if t.in.op != nil {
		step = 1 + int32(t.in.op.progress())
	}
	if step == t.in.step {
		return false
	}
	t.in.step = step
	all := t.takeEarly(t.in.Ref)
	for _, entry := range all {
		for _, b := range entry.Item.ballots {
			t.take(entry.Item.from, b)
		}
	}
	return len(all) > 0
}

// take counts what it can of a ballot, and keeps the rest for later.
func (t turn) take(from int, b wire.Ballot) {
	if t.in.life == Settled {
		return
	}
	now, later := wire.Kinds(0), b
	if t.in.op != nil {
		now, later.Kinds = t.in.op.sift(t, from, b)
	}
	later.Kinds &^= doneOnly
	t.KeepEarly(t.in.Ref, from, later)
	if now.Has(wire.Share) {
		t.in.op.receive(t, from, b.Stage, protocol.Vote{Kind: wire.Share, Value: b.Value})
	}
	b.Kinds &= (now | doneOnly) &^ shareOnly
	if b.Kinds != 0 {
		t.count(from, b)
	}
}

func (t turn) count(from int, b wire.Ballot) {
	b = t.in.ledger.enter(t, from, b)
	if b.Kinds&wire.OnceOnly != 0 {
		t.in.movedAt = t.Now
	}
	for kind := range b.Kinds.All {
		switch {
		case kind == wire.Done:
			t.countDone(from, b)
		case kind != protocol.Offer || !holdsOffer(t, from, b):
			t.in.op.receive(t, from, b.Stage, protocol.Vote{Kind: kind, Value: b.Value})
		}
	}
}

// countDone adopts an outcome that a correct validator vouches for, and stops
// the instance once all others are sure to adopt it too. Stopping at our own
// decision would hang those who still need our Echo.
func (t turn) countDone(from int, done wire.Ballot) {
	c, dones := t.Committee, &t.in.ledger.dones
	equal := dones.add(done, c.Weights[from])
	if c.Vouches(t.in.Ref.Lane.Op, equal) {
		t.decide(done.Value, done.Grade)
	}
	if t.in.life == Decided && (equal >= c.Quorum() || dones.total == c.Total) {
		t.in.life = Settled
	}
}

// decide records the outcome, unless there is one already.
func (t turn) decide(value protocol.Value, grade uint8) {
	in := t.in
	if in.life != Running {
		return
	}
	in.life = Decided
	if in.Record.SentAt != 0 && in.ledger.unanimous(t.Committee.Opening(in.Ref.Lane.Op)) {
		t.Outbox.Relax(&in.Journal)
	}
	if in.op != nil {
		t.Roster.Decided(in.openedAt, t.Now)
	}
	if !offersDecide(t, value) {
		in.votedAt = in.Version()
	}
	t.castBallot(wire.Ballot{Kinds: doneOnly, Grade: grade, Value: value})
	dropCandidates(t, 0)
	in.answerAt = in.Version()
	if !t.Committee.Votes() {
		in.life = Settled
	}
}
