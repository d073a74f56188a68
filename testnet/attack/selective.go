package attack

import "github.com/ccpeer/ccpeer/internal/wire"

var selective = Behaviour{
	Name:    "selective",
	Summary: "sends its votes to half of its peers only, and relays nothing",
	Benign:  true,
	Arm: func(a *Adversary) {
		a.forgery.mute = true
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			if half == 1 {
				a.Count("votes kept from half the peers", countVotes(e.Votes))
			}
			return half == 0
		})
	},
}
