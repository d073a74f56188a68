package chain

import (
	"math/bits"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// slot is our part in the slot at the head: the search for its block, and our vote.
type slot struct {
	*rules.Position
	enteredAt time.Duration
	opensAt   time.Duration // once the interval since the latest block has passed
	due       bool
	dueAt     time.Duration

	proposals proposals
	fetch     fetch
	candidate *proposal // the first whose header fits
	word      rules.Word
	voted     bool
}

func newSlot(sh *shell, at *rules.Position, arrived pending) *slot {
	s := &slot{Position: at, enteredAt: sh.now, proposals: proposals{shell: sh, pending: arrived, at: at}}
	s.fetch = fetch{shell: sh, slot: s}
	return s
}

// seek returns a block that is known to exist, or nil while it is being looked for.
func (s *slot) seek(e Slots, digest wire.Digest, vouched bool, timer *rules.Timer) *proposal {
	found := s.candidate
	if found == nil || found.digest != digest {
		found = s.proposals.find(digest)
	}
	if found == nil {
		s.fetch.want(e, digest, vouched, timer)
	} else {
		s.fetch.stop(e)
	}
	return found
}

func (s *slot) hasVoted(e Slots, member int, value protocol.Value) bool {
	input, ok := e.Input(s.Slots, member)
	return ok && input == value
}

// support is the weight of the members whose input is a given value.
func (s *slot) support(e Slots, value protocol.Value) uint64 {
	return s.Committee.Weigh(func(member int) bool { return s.hasVoted(e, member, value) })
}

// votedFor reports whether our own input is a given value.
func (s *slot) votedFor(e Slots, value protocol.Value) bool {
	return e.Self() >= 0 && s.hasVoted(e, e.Self(), value)
}

// vouched returns the block that more than f weight has voted for, if there is one.
// A chosen block comes first, or its search and that for another would keep restarting each other.
func (s *slot) vouched(e Slots) (wire.Digest, bool) {
	outcome, _ := e.Outcome(s.Slots)
	if digest, chosen := wire.DigestIn(outcome); chosen {
		return digest, true
	}
	weights := map[protocol.Value]uint64{}
	for member, m := range s.Committee.Members {
		input, _ := e.Input(s.Slots, member)
		digest, isBlock := wire.DigestIn(input)
		if !isBlock {
			continue
		}
		weights[input] += m.Weight
		if weights[input] > s.Committee.MaxFaulty {
			return digest, true
		}
	}
	return wire.Digest{}, false
}

// listen looks for another member's proposal, until there is a candidate or a word.
func (s *slot) listen(e Slots, judge func(*proposal) rules.Verdict, timer *rules.Timer) {
	if s.candidate != nil || s.word != rules.NoWord {
		return
	}
	// One that does not fit may have been proposed ahead, and another may follow.
	if p := s.proposals.fromProposer(); p != nil && judge(p) == rules.Good {
		s.candidate = p
		s.fetch.stop(e)
		return
	}
	said, spoke := e.Input(s.Slots, s.Proposer)
	digest, vouched := s.vouched(e)
	named := vouched
	if !vouched {
		digest, named = wire.DigestIn(said)
	}
	switch {
	case named:
		if p := s.seek(e, digest, vouched, timer); p != nil {
			s.consider(p, judge(p), vouched)
		}
	case said == rules.Pass:
		s.word = rules.Passed
	case spoke:
		s.word = rules.Refused
	}
}

// consider takes the verdict on the block that is being voted for. If more than f
// weight vouches for the block, a correct validator has been sure of it.
func (s *slot) consider(p *proposal, verdict rules.Verdict, vouched bool) {
	switch {
	case verdict == rules.Bad:
		s.word = rules.Refused
	case verdict == rules.Good || vouched:
		s.candidate = p
	}
}

// choose gives the slot our input, once the timer has picked one.
func (s *slot) choose(now time.Duration, e Slots, timer *rules.Timer) {
	if c := s.proposals.sender(s.Proposer).arriving(s.Slots); c != nil {
		timer.Arriving(s.Position, now-s.dueAt, bits.OnesCount32(c.have), len(c.parts))
	}
	switch timer.Choose(now, s.enteredAt, s.dueAt, s.Position, s.word) {
	case rules.NotYet:
	case rules.ForBlock:
		s.voteFor(e, s.candidate)
	case rules.ForPass:
		s.voteEmpty(e, rules.Pass)
	case rules.ForSkip:
		s.voteEmpty(e, rules.Skip)
	}
}

// voteFor stores a block with our vote for it, as we may be its only correct holder.
func (s *slot) voteFor(e Slots, p *proposal) {
	key := wire.Key{Epoch: s.Epoch, Ref: wire.Slot(s.Slots)}
	if e.Vote(s.Slots, p.digest.Value(), disk.PutBlock(key, p.digest, p.encoded)) {
		next := e.Next()
		next.Sizes = append(next.Sizes, wire.BlockSize{Slot: s.Slots, Size: len(p.encoded)})
	}
	s.voted = true
}

// voteEmpty gives an input that adds no block. That is safe even if the slot is not due.
func (s *slot) voteEmpty(e Slots, input protocol.Value) {
	e.Vote(s.Slots, input)
	s.voted = true
}

// check returns the verdict that the slot waits for, if any.
func (s *slot) check() task {
	if s.voted || s.candidate == nil || s.word != rules.NoWord {
		return task{}
	}
	return task{call: Verify, slot: s.Slots, block: s.candidate.block}
}

// ownProposal returns the block that we have proposed, or nil.
func (s *slot) ownProposal(e Slots) *proposal {
	if s.Proposer != e.Self() {
		return nil
	}
	return s.candidate
}

// accepted returns the block that we have verified and voted for, or nil.
func (s *slot) accepted() *rules.Block {
	if s.voted && s.word == rules.Accepted {
		return s.candidate.block
	}
	return nil
}
