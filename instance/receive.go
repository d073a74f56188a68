package instance

import (
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Deliver takes in an envelope from the network. Our own publications must not
// come back through it, except by way of another peer. It reports whether the
// envelope is news, and so worth forwarding; anyone can replay an old one.
func (m *Manager) Deliver(v *wire.Verified) (fresh bool) {
	m.lock()
	defer m.mu.Unlock()
	e := m.epochs[v.Epoch]
	if e == nil || m.stopped() != nil {
		return true // a halted node still relays
	}
	m.counters.EnvelopesReceived++
	m.counters.BytesReceived += uint64(len(v.Sealed))
	if v.Sender == e.self {
		if replays := &e.peers[e.self].allowance; replays.left(m.now) {
			replays.spend(len(v.Votes))
			e.checkOwn(v)
		}
		return false
	}
	fresh = e.deliver(v)
	m.admitWaiting()
	return fresh
}

func (e *epoch) deliver(v *wire.Verified) (fresh bool) {
	from := &e.peers[v.Sender]
	if latest := from.window.latest; v.Number > latest {
		restarted := v.Number-latest > restartLeap
		from.quote.note(v, restarted)
		from.transit.observe(v, restarted, e.m.now)
	}
	fresh = from.window.admit(v.Number)
	if len(v.Votes) > 0 {
		from.recent.keep(v.Sealed, e.m.quota(evidenceBudget))
	}
	for _, part := range v.Parts {
		// Replayed parts would push the sender's current block out of its quota.
		if fresh || e.fetches[blockKey{part.Ref, part.Digest}] != nil {
			e.receivePart(v.Sender, part)
		}
	}
	var l *lane
	for i := range v.Votes {
		vote := &v.Votes[i]
		if l == nil || l.name != vote.Ref.Lane {
			l = e.lanes[vote.Ref.Lane]
		}
		e.receiveVote(v.Sender, l, vote)
	}
	for i := range v.Attestations {
		e.receiveAttestation(v.Sender, &v.Attestations[i])
	}
	// Votes are good at any age, but a replayed request would spend its sender's allowance.
	switch {
	case fresh:
		e.checkQuotes(from, v.Quotes)
		e.noteHoldings(v.Sender, v.Holdings)
		e.serveMember(from, &v.Request)
	case v.Number != 0:
		e.m.counters.Stale++
	}
	return fresh
}

func (e *epoch) receiveVote(from int, l *lane, v *wire.Vote) {
	e.m.counters.VotesReceived += uint64(v.Kinds.Len())
	if v.Kinds.Has(wire.Done) && !isOutcome(v) {
		v.Kinds &^= wire.KindsOf(wire.Done)
	}
	if in := l.instance(v.Ref.Seq); in != nil {
		in.take(from, v.Ballot)
		in.advance()
		return
	}
	if l.stored(v.Ref.Seq) || l.pruned(v.Ref.Seq) || !v.Ref.Lane.Op.Known() {
		return
	}
	if !e.votes() {
		v.Kinds &= wire.KindsOf(wire.Done)
	}
	e.keepEarly(v.Ref, from, v.Ballot)
	if v.Kinds.Has(wire.Done) {
		e.adoptIfVouched(v.Ref, v.Ballot)
	}
}

// take counts what it can of a ballot, and keeps the rest for later.
func (in *instance) take(from int, b wire.Ballot) {
	if !in.active() {
		return
	}
	var usable wire.Kinds
	if in.op != nil && in.op.reached(b.Stage, false) {
		usable = ^wire.KindsOf(wire.Share)
	}
	if in.op != nil && b.Kinds.Has(wire.Share) && in.op.reached(b.Stage, true) {
		usable |= wire.KindsOf(wire.Share)
	}
	usable |= wire.KindsOf(wire.Done)

	later := b
	later.Kinds, b.Kinds = b.Kinds&^usable, b.Kinds&usable
	in.epoch.keepEarly(in.ref, from, later)
	if b.Kinds.Has(wire.Share) {
		in.op.receive(from, b.Stage, protocol.Vote{Kind: wire.Share, Value: b.Value})
		b.Kinds &^= wire.KindsOf(wire.Share)
	}
	if b.Kinds != 0 {
		in.count(from, b)
	}
}

func (in *instance) count(from int, b wire.Ballot) {
	b = in.enter(from, b)
	if b.Kinds&wire.OnceOnly != 0 {
		in.moved()
	}
	for kind := range b.Kinds.All {
		if kind == wire.Done {
			in.countDone(from, b)
		} else {
			in.op.receive(from, b.Stage, protocol.Vote{Kind: kind, Value: b.Value})
		}
	}
}

// drop gives up votes because their sender is over a limit. To repair, that is
// one more lost envelope.
func (e *epoch) drop(from int, kinds wire.Kinds) {
	e.m.counters.VotesDropped += uint64(kinds.Len())
	e.peers[from].window.forget()
}
