package attack

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var crash = Behaviour{
	Name:    "crash",
	Summary: "is honest for a while, then dies in the middle of a broadcast",
	Params:  []Param{{Name: "after", Meaning: "share of the workload that it lives through", Default: 0.3, Max: 1}},
	Benign:  true,
	Arm: func(a *Adversary) {
		fatalSeq := uint64(a.Param("after") * float64(a.config.Instances))
		fatal := func(v wire.Vote) bool { return v.Ref.Seq >= fatalSeq }
		dead := false
		a.rewrite(twoHalves, func(_ int, e *wire.Envelope) bool {
			if dead {
				return false
			}
			// Whichever half asks first is the only one to get the last envelope.
			if dead = slices.ContainsFunc(e.Votes, fatal); dead {
				a.Count("broadcast cut short by its death", 1)
				time.AfterFunc(lastBreath, a.die)
			}
			return true
		})
	},
}

// lastBreath lets the final envelope leave the process.
const lastBreath = 10 * time.Millisecond

func (a *Adversary) die() {
	a.link.SetAll(link.Conditions{Cut: true})
	if a.config.Exit != nil {
		a.config.Exit()
	}
}
