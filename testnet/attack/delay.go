package attack

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var delay = Behaviour{
	Name:    "delay",
	Summary: "votes honestly, but all that it sends or relays arrives late",
	Params:  []Param{{Name: "ms", Meaning: "milliseconds of delay", Default: 250, Max: 3_600_000}},
	Benign:  true,
	Arm: func(a *Adversary) {
		a.link.SetAll(link.Conditions{Latency: time.Duration(a.Param("ms") * float64(time.Millisecond))})
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			a.Count("votes delayed", countVotes(e.Votes))
			return true
		})
	},
}
