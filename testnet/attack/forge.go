package attack

import (
	"math/rand/v2"
	"sync/atomic"

	"github.com/ccpeer/ccpeer/internal/wire"
)

var forge = Behaviour{
	Name:    "forge",
	Summary: "announces invented outcomes in the names of the other validators",
	Params:  []Param{{Name: "rate", Meaning: "rounds of forgeries a second", Default: 20, Max: 100_000}},
	Arm: func(a *Adversary) {
		var latest atomic.Pointer[wire.Ref]
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			if len(e.Votes) > 0 {
				latest.Store(new(e.Votes[len(e.Votes)-1].Ref))
			}
			return true
		})
		a.Repeat(a.Param("rate"), func(random *rand.Rand) {
			if ref := latest.Load(); ref != nil {
				a.impersonateAll(wire.Ref{Lane: ref.Lane, Seq: ref.Seq + random.Uint64N(64)})
			}
		})
	},
	Answer: answerWithRejections,
}

func (a *Adversary) impersonateAll(ref wire.Ref) {
	from := a.current.Load()
	e := from.envelope()
	e.Votes = []wire.Vote{a.falseOutcome(ref)}
	for e.Sender = range from.Keys {
		if e.Sender != from.self && a.Publish(a.seal(&from.Committee, e)) {
			a.Count("envelopes forged", 1)
		}
	}
}
