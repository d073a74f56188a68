package instance

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// earlyVotes are one member's votes in one instance that came before our input,
// or before we reached their round or attempt. Keeping them at the sender's
// expense means that a flood can push out only the flooder's own votes.
type earlyVotes struct {
	ref     wire.Ref
	from    int
	ballots []wire.Ballot
	first   [1]wire.Ballot // backs ballots in the usual case
}

const ballotOverhead = 64

// maxEarlyBallots leaves room for an Echo of every input and for many rounds,
// and keeps the search for a repeat short.
func (e *epoch) maxEarlyBallots() int { return len(e.peers) + 64 }

func (e *epoch) keepEarly(ref wire.Ref, from int, b wire.Ballot) {
	if b.Kinds == 0 {
		return
	}
	q := &e.peers[from].early
	held := e.earlyFrom(ref, from)
	if i := slices.IndexFunc(held.item.ballots, b.Contradicts); i >= 0 {
		e.accuse(from, ref, held.item.ballots[i], b)
		return
	}
	before := len(held.item.ballots)
	if before >= e.maxEarlyBallots() {
		// There is always room for the one Done, which needs no input of ours.
		e.drop(from, b.Kinds&^wire.KindsOf(wire.Done))
		if b.Kinds &= wire.KindsOf(wire.Done); b.Kinds == 0 {
			return
		}
	}
	if held.item.ballots = wire.Merge(held.item.ballots, b); len(held.item.ballots) > before {
		held.item.ballots[before] = b.Detached()
		q.charge(held, ballotOverhead+len(b.Value))
	}
	for q.cost > e.m.quota(earlyBudget) {
		e.evictEarly(q.oldest)
	}
}

func (e *epoch) earlyFrom(ref wire.Ref, from int) *entry[earlyVotes] {
	all := e.early[ref]
	for _, held := range all {
		if held.item.from == from {
			return held
		}
	}
	q := &e.peers[from].early
	held := q.push(earlyVotes{ref: ref, from: from})
	held.item.ballots = held.item.first[:0]
	q.charge(held, entryOverhead)
	e.early[ref] = append(all, held)
	return held
}

func (e *epoch) evictEarly(held *entry[earlyVotes]) {
	ref, from := held.item.ref, held.item.from
	e.peers[from].early.remove(held)
	for _, b := range held.item.ballots {
		e.drop(from, b.Kinds)
	}
	if rest := slices.DeleteFunc(e.early[ref], func(other *entry[earlyVotes]) bool { return other == held }); len(rest) > 0 {
		e.early[ref] = rest
	} else {
		delete(e.early, ref)
	}
}

// takeEarly removes and returns all early votes of an instance.
func (e *epoch) takeEarly(ref wire.Ref) []*entry[earlyVotes] {
	all := e.early[ref]
	for _, held := range all {
		e.peers[held.item.from].early.remove(held)
	}
	if all != nil {
		delete(e.early, ref)
	}
	return all
}

// useEarlyVotes tries the early votes again if the instance has got further.
func (in *instance) useEarlyVotes() (tried bool) {
	step := 0
	if in.op != nil {
		step = 1 + in.op.progress()
	}
	if step == in.step {
		return false
	}
	in.step = step
	all := in.epoch.takeEarly(in.ref)
	for _, held := range all {
		for _, b := range held.item.ballots {
			in.take(held.item.from, b)
		}
	}
	return len(all) > 0
}
