package sim

import (
	"encoding/binary"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

const (
	// lateRounds is how long timers, which grow with the round, take to outgrow
	// the scheduler's delays when stewards are late.
	lateRounds = 32
	// longestTimer bounds a timer that does run out.
	longestTimer = 2 * unit
)

// stewardsCoin takes the steward's Hint, or a private bit if a timer runs out first.
type stewardsCoin struct {
	world    *world
	self     int
	bits     map[int]protocol.Value // by round
	awaiting int                    // the last round in which it began to wait
}

func (p *plan) steward(round int) int {
	return agree.Steward(binary.BigEndian.AppendUint64(nil, p.seed), round, p.params.Weights)
}

// hintIsTimely reports whether a round's Hint is sure to come before any timer
// runs out. No timer is then set, so a steward that fails to send it hangs others.
func (p *plan) hintIsTimely(round int) bool {
	steward := p.steward(round)
	return p.roles[steward].correct() && p.followsStewards(steward) && (p.coin != lateStewards || round > lateRounds)
}

func (c *stewardsCoin) receive(from int, v vote) {
	switch {
	case v.Kind != hint && v.Kind != timeout, c.bits[v.Round] != protocol.Bottom:
	case v.Kind == hint && slices.Contains(bits, v.Value) && from == c.world.steward(v.Round):
		c.bits[v.Round] = v.Value
	case v.Kind == timeout && from == c.self:
		c.bits[v.Round] = pick(c.world.rng, bits)
	}
}

func (c *stewardsCoin) release(round int, d protocol.Decision) []vote {
	if c.world.steward(round) != c.self {
		return nil
	}
	if c.bits[round] = d.Value; d.Value == protocol.Bottom {
		c.bits[round] = pick(c.world.rng, bits)
	}
	return []vote{voteOf(round, hint, c.bits[round])}
}

func (c *stewardsCoin) toss(round int) protocol.Value {
	if w := c.world; c.awaiting < round {
		c.awaiting = round
		if !w.hintIsTimely(round) {
			w.postAt(w.now+w.upTo(longestTimer), c.self, c.self, voteOf(round, timeout, protocol.Bottom))
		}
	}
	return c.bits[round]
}
