package sim

import (
	"fmt"

	"github.com/ccpeer/ccpeer/protocol"
)

// favouring rushes the votes for one value. The binding check uses it.
func favouring(value protocol.Value) *schedule {
	return &schedule{fmt.Sprintf("favouring %q", value), func(w *world) scheduler {
		return delayFunc(func(message *event) ticks {
			if message.vote.Value == value {
				return w.upTo(unit / 100)
			}
			return unit/2 + w.upTo(unit/2)
		})
	}}
}
