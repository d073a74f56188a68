package sim

import (
	"math/rand/v2"

	"github.com/ccpeer/ccpeer/protocol"
)

// thresholdCoin is the worst that a threshold signature may be: validators need
// n−f shares, and the adversary knows the bit from the first correct one.
type thresholdCoin struct {
	world   *world
	shares  map[shareID]bool
	weights map[int]uint64 // of the shares of each round
}

type shareID struct{ round, from int }

// thresholdBit is what a round's shares add up to.
func (p *plan) thresholdBit(round int) protocol.Value {
	return bits[rand.NewPCG(^p.seed, uint64(round)).Uint64()&1]
}

func (c *thresholdCoin) receive(from int, v vote) {
	if id := (shareID{v.Round, from}); v.Kind == coinShare && !c.shares[id] {
		c.shares[id] = true
		c.weights[v.Round] += c.world.params.Weights[from]
	}
}

func (*thresholdCoin) release(round int, _ protocol.Decision) []vote {
	return []vote{voteOf(round, coinShare, protocol.Bottom)}
}

func (c *thresholdCoin) toss(round int) protocol.Value {
	if c.weights[round] < c.world.quorum() {
		return protocol.Bottom
	}
	return c.world.thresholdBit(round)
}

// starved reports whether a correct validator waits for shares of a threshold
// coin in a committee where only some have one. It may wait for ever.
func (w *world) starved() bool {
	for i, m := range w.members {
		if p, ok := m.process.(*exactProcess); ok && w.coin == mixedCoins && !w.followsStewards(i) {
			if _, waits := p.machine.NeedsCoin(); waits {
				return true
			}
		}
	}
	return false
}
