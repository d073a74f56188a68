package voting

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Proposal is a block that an instance needs checked before it can vote. If we
// are the proposer, it is our candidate.
type Proposal struct {
	Attempt  uint32
	Proposer int
	Digest   wire.Digest
}

// Proposal returns the block that the instance waits for a verdict on, if any.
// As soon as the answer changes, the earlier one can no longer matter.
func (in *Instance) Proposal(env *Env) (Proposal, bool) {
	c, ok := in.op.(*blockChoice)
	if !ok || in.life != Running || c.latest().started {
		return Proposal{}, false
	}
	p := Proposal{c.latest().attempt, c.proposer(turn{env, in}), c.proposal}
	if c.news == noWord && p.Proposer == env.Committee.Self && len(in.Record.Candidates) > 0 {
		p.Digest = in.Record.Candidates[0]
		return p, true
	}
	return p, c.news == proposed
}

// Verdict takes the answer on the present [Instance.Proposal]. An accepted block
// must already be among the outbox's writes.
func (in *Instance) Verdict(env *Env, p Proposal, accepted bool) {
	t, c := turn{env, in}, in.op.(*blockChoice)
	stage, proposing := wire.Stage{Attempt: p.Attempt}, c.news == noWord
	switch {
	case accepted:
		if proposing {
			c.refused = false
			t.cast(stage, protocol.Vote{Kind: wire.Propose, Value: p.Digest.Value()})
		}
		c.timer.answered()
		c.latest().input(t, p.Digest.Value())
	case !proposing:
		c.news = declined
	case !promoteSpare(t):
		// Proposing nothing spares the others their timers.
		c.refused = true
		t.cast(stage, protocol.Vote{Kind: wire.Propose})
	}
	in.Advance(env)
}

// promoteSpare replaces our candidate with the later one, if there is one.
func promoteSpare(t turn) bool {
	candidates := t.in.Record.Candidates
	if len(candidates) < 2 {
		return false
	}
	slices.Reverse(candidates)
	dropCandidates(t, 1)
	return true
}

// dropCandidates keeps only the first few. The bytes of one that we have voted
// for stay on disk, since we may be its only correct holder.
func dropCandidates(t turn, keep int) {
	record := &t.in.Record
	if len(record.Candidates) <= keep {
		return
	}
	for _, digest := range record.Candidates[keep:] {
		if !slices.ContainsFunc(record.Ballots, func(b wire.Ballot) bool { return b.Value == digest.Value() }) {
			t.Unwanted = append(t.Unwanted, Candidate{t.in.Ref, digest})
		}
	}
	record.Candidates = record.Candidates[:keep]
	t.Outbox.Edited(&t.in.Journal)
}
