package attack

import "github.com/ccpeer/ccpeer/internal/wire"

var silent = Behaviour{
	Name:    "silent",
	Summary: "stays connected, but neither votes nor relays",
	Benign:  true,
	Arm: func(a *Adversary) {
		a.forgery.mute = true
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			a.Count("votes withheld", countVotes(e.Votes))
			return false
		})
	},
}
