package instance

import (
	"math/big"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// noPreference is an input like any other. No member's name is unprintable.
const noPreference protocol.Value = "\x00"

// drawStage names the coin that draws a leader, apart from the agreement's own.
var drawStage = wire.Stage{Attempt: 1}

// election agrees on a preferred member's name, or else draws one by weight.
type election struct {
	*agreement
	draw *flip // nil until the agreement has ended without a name
}

func newElection(in *instance) (*election, error) {
	a, err := newAgreement(in, 0)
	return &election{agreement: a}, err
}

func (el *election) reached(stage wire.Stage, share bool) bool {
	if stage == drawStage {
		return share && el.draw != nil
	}
	return el.agreement.reached(stage, share)
}

func (el *election) progress() int {
	if el.draw != nil {
		return el.agreement.progress() + 1
	}
	return el.agreement.progress()
}

func (el *election) receive(from int, stage wire.Stage, vote protocol.Vote) {
	if stage == drawStage {
		el.draw.receive(from, vote.Value)
	} else {
		el.agreement.receive(from, stage, vote)
	}
}

func (el *election) advance() (protocol.Decision, bool) {
	agreed, ok := el.agreement.advance()
	if !ok || agreed.Value != protocol.Bottom && agreed.Value != noPreference {
		return agreed, ok
	}
	if el.draw == nil {
		el.draw = newFlip(el.in, drawStage)
	}
	coin, ok := el.draw.result()
	if !ok {
		return protocol.Decision{}, false
	}
	e := el.in.epoch
	return protocol.Decision{Value: protocol.Value(e.Names[drawByWeight(coin, e.Weights, e.total)])}, true
}

func (el *election) awaitedFlip() *flip {
	if el.draw != nil {
		return el.draw
	}
	return el.agreement.awaitedFlip()
}

// drawByWeight reduces all 256 bits of the coin, which leaves no bias to speak of.
func drawByWeight(coin [32]byte, weights []uint64, total uint64) int {
	unit := new(big.Int).SetBytes(coin[:])
	return ownerOf(unit.Mod(unit, new(big.Int).SetUint64(total)).Uint64(), weights)
}

// ownerOf returns the member that holds a unit of weight, with the members'
// weights laid end to end.
func ownerOf(unit uint64, weights []uint64) int {
	member := 0
	for ; unit >= weights[member]; member++ {
		unit -= weights[member]
	}
	return member
}
