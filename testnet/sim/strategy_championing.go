package sim

import (
	"fmt"

	"github.com/ccpeer/ccpeer/protocol"
)

// championing votes for one value at every step. The binding check uses it.
func championing(value protocol.Value) *strategy {
	return &strategy{fmt.Sprintf("championing %q", value), func(w *world, self int) puppet {
		return &eachRound{act: func(round int) {
			for to := range w.roles {
				for _, kind := range w.kinds() {
					w.postAt(w.now+1, self, to, voteOf(round, kind, value))
				}
			}
		}}
	}}
}
