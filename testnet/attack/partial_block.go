package attack

import (
	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var partialBlock = Behaviour{
	Name:    "partial-block",
	Summary: "votes for its blocks before all, but gives them to half of its peers only",
	Ops:     []ccpeer.Op{ccpeer.OpChain, ccpeer.OpBlock},
	Arm: func(a *Adversary) {
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			if half == 1 {
				a.Count("block parts kept from half the peers", len(e.Parts))
				e.Parts = nil
			}
			return true
		})
	},
	Answer: answerWithFetches,
}
