package attack

import (
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// It misses no slot, so it is never benched. No design with a leader can prevent this.
var lateBlock = Behaviour{
	Name:    "late-block",
	Summary: "holds each of its blocks on a chain until the others' timers have almost run out",
	Params:  []Param{{Name: "share", Meaning: "share of the timer that it lets pass", Default: 0.8, Max: 64}},
	Benign:  true,
	Ops:     []ccpeer.Op{ccpeer.OpChain},
	Arm: func(a *Adversary) {
		proposals := a.ownBlocks()
		wait := time.Duration(a.Param("share") * float64(a.config.Timeout))
		held := map[protocol.Value]*wire.Envelope{}
		release := func(digest protocol.Value, from *seat) {
			a.forgery.mu.Lock()
			pieces := a.sealAll(from, held[digest])
			delete(held, digest)
			a.forgery.mu.Unlock()
			if a.publishAll(pieces) {
				a.Count("blocks proposed late", 1)
			}
		}
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			for _, digest := range proposals.fresh {
				from := a.seatIn(e.Epoch)
				held[digest] = from.envelope()
				time.AfterFunc(wait, func() { release(digest, from) })
			}
			for digest, late := range held {
				parts, votes := takeBlocks(e, func(v protocol.Value) bool { return v == digest })
				late.Coin, late.Parts, late.Votes = e.Coin, append(late.Parts, parts...), append(late.Votes, votes...)
			}
			return true
		})
	},
}
