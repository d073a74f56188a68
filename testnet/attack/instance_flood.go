package attack

import (
	"fmt"
	"math/rand/v2"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var instanceFlood = Behaviour{
	Name:    "instance-flood",
	Summary: "votes in endless instances and lanes that nobody else has opened",
	Params: []Param{
		{Name: "rate", Meaning: "instances a second", Default: 20_000, Max: 10_000_000},
		{Name: "size", Meaning: "bytes in each value", Default: 32, Max: wire.MaxValueSize},
	},
	Arm: func(a *Adversary) {
		const batch = 1000
		a.Repeat(a.Param("rate")/batch, func(random *rand.Rand) {
			id := ccpeer.ID{Lane: fmt.Sprintf("flood-%x", random.Uint32()), Seq: random.Uint64N(1 << 40)}
			value := protocol.Value(randomBytes(random, int(a.Param("size"))))
			votes := make([]Vote, batch)
			for i := range votes {
				votes[i] = Vote{Op: ccpeer.OpGraded, ID: id, Kind: protocol.Input, Value: value}
				id.Seq++
			}
			if a.Cast(votes) {
				a.Count("instances invented", batch)
			}
		})
	},
	Answer: answerWithDrops,
}
