package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// On a chain it keeps back its own vote for the block too, so the others can only wait out the timer.
var withholdBlock = Behaviour{
	Name:    "withhold-block",
	Summary: "votes, but gives its own blocks to nobody; outside a chain, every other one goes to half of its peers",
	Ops:     []ccpeer.Op{ccpeer.OpBlock, ccpeer.OpChain},
	Arm: func(a *Adversary) {
		proposals := a.ownBlocks()
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			before := len(e.Parts)
			takeBlocks(e, proposals.own)
			e.Parts = slices.DeleteFunc(e.Parts, func(p wire.Part) bool { return !inSlot(p.Ref) && (half == 1 || p.Ref.Seq%2 == 0) })
			if half == 1 {
				a.Count("block parts withheld", before-len(e.Parts))
			}
			return true
		})
	},
	Answer: answerWithFetches,
}
