package sim

import "github.com/ccpeer/ccpeer/protocol"

// valueFlood echoes invented values ahead of everyone, and then votes ⊥ at every
// step. It is the attack on the ⊥ rule as the paper prints it.
var valueFlood = &strategy{"value-flood", func(w *world, self int) puppet {
	return &eachRound{act: func(round int) {
		for to := range w.roles {
			for _, value := range invented {
				w.postAt(w.now+1, self, to, voteOf(round, protocol.Echo, value))
			}
			for _, kind := range w.kinds() {
				w.post(self, to, voteOf(round, kind, protocol.Bottom))
			}
		}
	}}
}}
