package attack

import (
	"math/rand/v2"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var garbage = Behaviour{
	Name:    "garbage",
	Summary: "publishes noise, broken envelopes, and signed ones that exceed the limits",
	Params:  []Param{{Name: "rate", Meaning: "messages a second", Default: 200, Max: 100_000}},
	Arm: func(a *Adversary) {
		a.Repeat(a.Param("rate"), func(random *rand.Rand) {
			if a.Publish(a.rubbish(random)) {
				a.Count("bad messages published", 1)
			}
		})
	},
	Answer: answerWithRejections,
}

func (a *Adversary) rubbish(random *rand.Rand) []byte {
	signed := func(lane string, valueSize int) []byte {
		from := a.current.Load()
		e := from.envelope()
		value := protocol.Value(randomBytes(random, valueSize))
		e.Votes = toWire([]Vote{{Op: ccpeer.OpGraded, ID: ccpeer.ID{Lane: lane}, Kind: protocol.Input, Value: value}})
		return a.seal(&from.Committee, e)
	}
	switch random.IntN(4) {
	case 0:
		return randomBytes(random, 1+random.IntN(4096))
	case 1:
		whole := signed("garbage", 32)
		return whole[:random.IntN(len(whole))]
	case 2:
		return signed("garbage", wire.MaxValueSize+1)
	default:
		return signed("\x1b[2J<not a lane>", 32)
	}
}
