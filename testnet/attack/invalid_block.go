package attack

import (
	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// The node itself proposes, votes for and serves the blocks, so they may have any size.
var invalidBlock = Behaviour{
	Name:          "invalid-block",
	Summary:       "proposes blocks that the application refuses, and votes for them",
	Ops:           []ccpeer.Op{ccpeer.OpBlock, ccpeer.OpChain},
	InvalidBlocks: true,
	Arm: func(a *Adversary) {
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			a.Count("invalid blocks proposed", len(a.forgery.proposals.fresh))
			for _, v := range e.Votes {
				if v.Kinds.Has(Propose) {
					a.Count("invalid blocks proposed", 1)
				}
			}
			return true
		})
	},
	Answer: func(d Defence) string { return answerIf(d.RefusedBlocks, "invalid blocks refused") },
}
