package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var withholdBlock = Behaviour{
	Name:    "withhold-block",
	Summary: "proposes blocks but gives them to nobody, or to half of its peers, by turns",
	Ops:     []ccpeer.Op{ccpeer.OpBlock},
	Arm: func(a *Adversary) {
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			before := len(e.Parts)
			e.Parts = slices.DeleteFunc(e.Parts, func(p wire.Part) bool { return half == 1 || p.Ref.Seq%2 == 0 })
			if half == 1 {
				a.Count("block parts withheld", before-len(e.Parts))
			}
			return true
		})
	},
	Answer: func(d Defence) string { return answerIf(d.BlockFetches, "missing blocks asked for") },
}
