package engine

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// proposal is a block as it travels. Its digest is what is voted for.
type proposal struct {
	digest  wire.Digest
	encoded []byte
	block   *chain.Block // nil if the bytes are no block
}

// slot is our part in the slot at the head: the search for its block, and our vote.
type slot struct {
	*chain.Position
	enteredAt time.Duration
	due       bool
	dueAt     time.Duration

	looked    []*proposal // the last few that have come, good or bad
	sought    wire.Digest // the latest that the disk was asked for
	candidate *proposal   // the first whose header fits
	word      chain.Word
	voted     bool
}

const maxLooked = 3

// find returns a block that we hold, or nil.
func (s *slot) find(e Slots, digest wire.Digest) *proposal {
	if s.candidate != nil && s.candidate.digest == digest {
		return s.candidate
	}
	if i := slices.IndexFunc(s.looked, func(p *proposal) bool { return p.digest == digest }); i >= 0 {
		return s.looked[i]
	}
	return s.hold(digest, e.Take(s.Slots, digest))
}

func (s *slot) hold(digest wire.Digest, encoded []byte) *proposal {
	if encoded == nil {
		return nil
	}
	p := &proposal{digest: digest, encoded: encoded}
	if block, err := wire.DecodeBlock(encoded); err == nil {
		p.block = block
	}
	s.looked = append(s.looked[max(0, len(s.looked)+1-maxLooked):], p)
	return p
}

// seek is find for a block that is known to exist, and so worth asking for.
func (s *slot) seek(e Slots, digest wire.Digest) *proposal {
	p := s.find(e, digest)
	if p == nil && s.sought != digest {
		s.sought, p = digest, s.hold(digest, e.Stored(s.Slots, digest))
	}
	if p == nil && !e.Fetching(s.Slots, digest) { // a copy that came may have been pushed out again
		e.Fetch(s.Slots, digest, s.Proposer, s.voters(e, digest.Value()))
	}
	return p
}

// voters lists the members whose input is a given value.
func (s *slot) voters(e Slots, value protocol.Value) (members []int) {
	for member := range s.Seats {
		if input, ok := e.Input(s.Slots, member); ok && input == value {
			members = append(members, member)
		}
	}
	return members
}

// support is the weight of those members.
func (s *slot) support(e Slots, value protocol.Value) uint64 {
	return s.Committee.Weigh(func(member int) bool { input, ok := e.Input(s.Slots, member); return ok && input == value })
}

// votedFor reports whether our own input is a given value.
func (s *slot) votedFor(e Slots, value protocol.Value) bool {
	if e.Self() < 0 {
		return false
	}
	own, _ := e.Input(s.Slots, e.Self())
	return own == value
}

// vouched returns the block that more than f weight has voted for, if there is one.
func (s *slot) vouched(e Slots) (digest wire.Digest, ok bool) {
	weights := map[protocol.Value]uint64{}
	for member, m := range s.Committee.Members {
		input, _ := e.Input(s.Slots, member)
		if digest, ok = wire.DigestIn(input); ok {
			if weights[input] += m.Weight; weights[input] > s.Committee.MaxFaulty {
				return digest, true
			}
		}
	}
	return digest, false
}

// listen looks for another member's proposal, until there is a candidate or a word.
func (s *slot) listen(e Slots, next []chain.Member) {
	if s.candidate != nil || s.word != chain.NoWord {
		return
	}
	// One that does not fit may have been proposed ahead, and another may follow.
	if digest, ok := e.Sent(s.Slots, s.Proposer); ok && s.consider(s.find(e, digest), next) {
		return
	}
	said, spoke := e.Input(s.Slots, s.Proposer)
	digest, named := s.vouched(e)
	if !named {
		digest, named = wire.DigestIn(said)
	}
	switch {
	case named:
		if p := s.seek(e, digest); p != nil && !s.consider(p, next) {
			s.word = chain.Refused
		}
	case said == chain.Pass:
		s.word = chain.Passed
	case spoke:
		s.word = chain.Refused
	}
}

// consider makes a proposal the candidate, if its header fits.
func (s *slot) consider(p *proposal, next []chain.Member) bool {
	if p != nil && p.block != nil && s.Fits(&p.block.Header, next) {
		s.candidate = p
	}
	return s.candidate != nil
}

// vote gives the slot our input, once the timer has picked one.
func (s *slot) vote(now time.Duration, e Slots, timer *chain.Timer) {
	switch timer.Choose(now, s.enteredAt, s.dueAt, s.Position, s.word) {
	case chain.NotYet:
		return
	case chain.ForBlock:
		e.Vote(s.Slots, s.candidate.digest.Value(), s.candidate.encoded)
	case chain.ForPass:
		e.Vote(s.Slots, chain.Pass, nil)
	case chain.ForSkip:
		e.Vote(s.Slots, chain.Skip, nil)
	}
	s.voted = true
}

// voteBlind gives a slot that is not due an input that adds no block, which is always safe.
func (s *slot) voteBlind(e Slots, input protocol.Value) (voted bool) {
	e.Vote(s.Slots, input, nil)
	s.voted = true
	return true
}

// check returns the verdict that the slot waits for, if any.
func (s *slot) check() task {
	if s.voted || s.candidate == nil || s.word != chain.NoWord {
		return task{}
	}
	return task{Verify, s.Slots, s.candidate.block}
}

// accepted returns the block that we have verified and voted for, or nil.
func (s *slot) accepted() *chain.Block {
	if s.voted && s.word == chain.Accepted {
		return s.candidate.block
	}
	return nil
}
