package evidence

import (
	"math/bits"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// claims returns who has cast what in a slot, leaving out the votes for its outcome. It
// also leaves out the rounds that no correct member need have reached: votes there decide
// nothing, and a faulty member could make us announce any number of them.
func (s *slotVotes) claims() (claims []wire.Claim) {
	var index map[ballot]int
	var reached uint8
	for member := range s.members {
		for _, v := range s.members[member].votes {
			if s.isForOutcome(v.ballot) || v.stage.Attempt > 0 {
				continue
			}
			if index == nil {
				index = map[ballot]int{}
				reached = s.reachedRound()
			}
			if v.stage.Round > reached {
				continue
			}
			i, known := index[v.ballot]
			if !known {
				i = len(claims)
				index[v.ballot] = i
				claims = append(claims, s.claim(v.ballot))
			}
			claims[i].Members[member/8] |= 1 << (member % 8)
		}
	}
	return claims
}

func (s *slotVotes) isForOutcome(b ballot) bool {
	return s.outcome != nil && b.value == *s.outcome && b.grade == 0
}

// reachedRound is the latest round in which more than f weight has voted, or a later one.
func (s *slotVotes) reachedRound() uint8 {
	var weights [256]uint64 // by the member's latest round
	for member, m := range s.members {
		var latest uint8
		for _, v := range m.votes {
			latest = max(latest, v.stage.Round)
		}
		weights[latest] += s.committee.Members[member].Weight
	}
	var weight uint64
	for round := len(weights) - 1; round > 0; round-- {
		weight += weights[round]
		if weight > s.committee.MaxFaulty {
			return uint8(round)
		}
	}
	return 0
}

func (s *slotVotes) claim(b ballot) wire.Claim {
	return wire.Claim{
		Epoch: s.epoch, Slot: s.slot, Members: make([]byte, (len(s.members)+7)/8),
		Ballot: wire.Ballot{Stage: b.stage, Kinds: b.kinds, Grade: b.grade, Value: protocol.Value(b.value[:])},
	}
}

// refute yields the envelopes that we hold against a claim.
func (s *slotVotes) refute(c *wire.Claim, yield func(*envelope)) {
	claimed := ballot{c.Stage, c.Kinds & wire.OnceOnly, c.Grade, fingerprint([]byte(c.Value))}
	for i, set := range c.Members {
		for ; set != 0; set &= set - 1 {
			member := 8*i + bits.TrailingZeros8(set)
			if member >= len(s.members) {
				return
			}
			if e := s.members[member].against(claimed); e != nil {
				yield(e)
			}
		}
	}
}
