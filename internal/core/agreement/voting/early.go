package voting

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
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

type (
	earlyEntry = ordered.Entry[earlyVotes]
	earlyQueue = ordered.Queue[earlyVotes]
)

const (
	ballotOverhead = 64
	// spareBallots leaves room for many rounds beside an Echo of every input, and
	// keeps the search for a repeat short.
	spareBallots = 64
)

var doneOnly = wire.KindsOf(wire.Done)

// KeepEarly holds a ballot until its instance can use it.
func (env *Env) KeepEarly(ref wire.Ref, from int, b wire.Ballot) {
	if b.Kinds == 0 {
		return
	}
	q, entry := &env.accounts[from].early, env.earlyFrom(ref, from)
	held := &entry.Item
	if i := slices.IndexFunc(held.ballots, b.Contradicts); i >= 0 {
		env.Conflicts = append(env.Conflicts, Conflict{from, ref, held.ballots[i], b})
		return
	}
	before := len(held.ballots)
	if before >= env.Committee.Size()+spareBallots {
		// There is always room for the one Done, which needs no input of ours.
		env.Roster.Drop(from, b.Kinds&^doneOnly)
		b.Kinds &= doneOnly
		if b.Kinds == 0 {
			return
		}
	}
	held.ballots = wire.Merge(held.ballots, b)
	if len(held.ballots) > before {
		held.ballots[before] = b.Detached()
		q.Charge(entry, ballotOverhead+len(b.Value))
	}
	for q.Cost() > env.Quota.Early {
		env.evictEarly(q.Oldest())
	}
}

// Vouched reports whether enough of an instance's early votes are this Done to adopt it.
func (env *Env) Vouched(ref wire.Ref, done wire.Ballot) bool {
	done.Kinds = doneOnly
	var weight uint64
	for _, entry := range env.early[ref] {
		if wire.Covers(entry.Item.ballots, done) {
			weight += env.Committee.Weights[entry.Item.from]
		}
	}
	return env.Committee.Vouches(ref.Lane.Op, weight)
}

// InputOf returns a member's input to an agreement, which is nil if it is not in memory.
func (env *Env) InputOf(ref wire.Ref, in *Instance, member int) (protocol.Value, bool) {
	opening := env.Committee.Opening(ref.Lane.Op)
	if in != nil && in.op != nil {
		return in.ledger.vote(member, wire.Stage{}, opening)
	}
	for _, entry := range env.early[ref] {
		for i := 0; entry.Item.from == member && i < len(entry.Item.ballots); i++ {
			if b := entry.Item.ballots[i]; b.Stage == (wire.Stage{}) && b.Kinds.Has(opening) {
				return b.Value, true
			}
		}
	}
	return protocol.Bottom, false
}

// HasEarly reports whether votes of a member wait for an instance.
func (env *Env) HasEarly(ref wire.Ref, member int) bool {
	return slices.ContainsFunc(env.early[ref], func(entry *earlyEntry) bool { return entry.Item.from == member })
}

func (env *Env) earlyFrom(ref wire.Ref, from int) *earlyEntry {
	all := env.early[ref]
	for _, entry := range all {
		if entry.Item.from == from {
			return entry
		}
	}
	entry := env.accounts[from].early.Push(earlyVotes{ref: ref, from: from}, limits.EntryOverhead)
	entry.Item.ballots = entry.Item.first[:0]
	env.early[ref] = append(all, entry)
	return entry
}

func (env *Env) evictEarly(entry *earlyEntry) {
	ref, from := entry.Item.ref, entry.Item.from
	env.accounts[from].early.Remove(entry)
	for _, b := range entry.Item.ballots {
		env.Roster.Drop(from, b.Kinds)
	}
	if rest := slices.DeleteFunc(env.early[ref], func(other *earlyEntry) bool { return other == entry }); len(rest) > 0 {
		env.early[ref] = rest
	} else {
		delete(env.early, ref)
	}
}

// takeEarly removes and returns all early votes of an instance.
func (env *Env) takeEarly(ref wire.Ref) []*earlyEntry {
	all := env.early[ref]
	for _, entry := range all {
		env.accounts[entry.Item.from].early.Remove(entry)
	}
	if all != nil {
		delete(env.early, ref)
	}
	return all
}
