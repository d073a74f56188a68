package sim

import "github.com/ccpeer/ccpeer/protocol"

// The coins of exact agreement.
const (
	thresholdCoins = "threshold"
	timelyStewards = "steward"      // a correct steward's Hint beats every timer
	lateStewards   = "late-steward" // in the first lateRounds it may not
	mixedCoins     = "mixed"        // one side of the committee has a threshold coin, and the other none
)

// The kinds of the coins' messages, which no machine reads.
const (
	hint      protocol.Kind = 15
	timeout   protocol.Kind = 0xfe // what a validator sends itself as a timer
	coinShare protocol.Kind = 0xff
)

// coin is one validator's way to a bit for each round.
type coin interface {
	// receive shows it each message that arrives.
	receive(from int, v vote)
	// release returns what the validator sends for the coin of a round that it
	// has decided.
	release(round int, d protocol.Decision) []vote
	// toss returns one of bits, or ⊥ while the validator has to wait.
	toss(round int) protocol.Value
}

func newCoin(w *world, self int) coin {
	if w.followsStewards(self) {
		return &stewardsCoin{world: w, self: self, bits: map[int]protocol.Value{}}
	}
	return &thresholdCoin{world: w, shares: map[shareID]bool{}, weights: map[int]uint64{}}
}

func (p *plan) hasStewards() bool { return p.exact && p.coin != thresholdCoins }

func (p *plan) followsStewards(member int) bool {
	return p.hasStewards() && (p.coin != mixedCoins || p.roles[member].side == 0)
}

func opposite(bit protocol.Value) protocol.Value {
	if bit == bits[0] {
		return bits[1]
	}
	return bits[0]
}
