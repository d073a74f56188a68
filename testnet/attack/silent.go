package attack

import "github.com/ccpeer/ccpeer/internal/wire"

var silent = Behaviour{
	Name:    "silent",
	Summary: "stays connected, but neither votes nor relays",
	Benign:  true,
	Arm: func(a *Adversary) {
		a.forgery.mute = true
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			// A node that nobody hears gets no leave to vote on a new disk, so there may be no votes.
			a.Count("envelopes withheld", 1)
			a.Count("votes withheld", countVotes(e.Votes))
			return false
		})
	},
}
