package sim

import "github.com/ccpeer/ccpeer/protocol"

// amplify runs up the message count. It echoes every correct input, which lifts
// each to the f+1 that make everyone echo it. Against value reduction it also
// supports them all, and offers each validator the input of another.
var amplify = &strategy{"amplify", func(w *world, self int) puppet {
	reduced := w.params.Algorithm == protocol.Byz3Reduced
	return &eachRound{act: func(round int) {
		values := w.valuesOf(round)
		for to := range w.roles {
			w.post(self, to, voteOf(round, w.kinds()[0], values[to%len(values)]))
			for _, value := range values {
				w.post(self, to, voteOf(round, protocol.Echo, value))
				if reduced {
					w.post(self, to, voteOf(round, protocol.Support, value))
				}
			}
		}
	}}
}}
