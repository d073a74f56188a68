package nodesim

import (
	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// feature is a side of a chain that has its plan, mishaps and checks in a file of its own.
type feature struct {
	// draw may change the plan of a chain, before any node exists.
	draw func(d dice, p *plan)
	// begin runs once the nodes exist, and before they start. It schedules mishaps and sets hooks.
	begin func(w *world)
}

// features are drawn, and begun, in this order. Either function may be nil.
var features = []feature{
	{draw: drawRoots, begin: beginRoots},
	{draw: drawStateSync, begin: beginStateSync},
	{draw: drawStamps, begin: beginStamps},
	{begin: restoreSome},
	{begin: damageSome},
	{begin: beginTrial},
}

// hooks follow the correct nodes of a chain. They may fail the execution and
// schedule what follows, but must not step a core.
type hooks struct {
	// effects sees all that a core asks of its shell.
	effects []func(*chainApp, *core.Effects)
	// commit sees each call of Commit, once the auditor has accepted the block.
	commit []func(*chainApp, *chain.Block)
	// status sees a running chain, several times a second.
	status []func(*chainApp, *machine.Status)
	// sent sees the bytes that any node has put on its link for another.
	sent []func(from, to, bytes int)
	// owed says what a node has yet to do before the execution may end, or nothing.
	owed []func(*chainApp) string
	// end runs when nothing is owed any more.
	end []func()
}

func drawFeatures(d dice, p *plan) {
	for _, f := range features {
		if f.draw != nil {
			f.draw(d, p)
		}
	}
}

func beginFeatures(w *world) {
	for _, f := range features {
		if f.begin != nil {
			f.begin(w)
		}
	}
}
