package sim

import "github.com/ccpeer/ccpeer/protocol"

// dissent opens with a value of its own, ahead of everyone, and then votes ⊥ at
// every step. It tries to send equal inputs the long way, through Unsure.
var dissent = &strategy{"dissent", func(w *world, self int) puppet {
	return &eachRound{act: func(round int) {
		own, kinds := invented[0], w.kinds()
		if round > 0 {
			own = pick(w.rng, bits)
		}
		for to := range w.roles {
			w.postAt(w.now+1, self, to, voteOf(round, kinds[0], own))
			for _, kind := range kinds[1:] {
				w.post(self, to, voteOf(round, kind, protocol.Bottom))
			}
		}
	}}
}}
