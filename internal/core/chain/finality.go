package chain

import (
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// finality says which blocks no crash can take back. Commit sees no others.
//
// The head counts our own votes before they are on disk, so it may be ahead of this. A block
// is final once the ledger has saved it. It is final sooner if it was stored with our input:
// the others' votes that chose it are on their disks, so once ours are too, no crash can
// undo the outcome. Writing the outcome can then share the sync of our next vote.
type finality struct {
	height uint64
	// offered is the latest chosen block that was stored with our input, and slot its slot.
	offered *rules.Block
	slot    uint64
}

func (f *finality) offer(b *rules.Block, slot uint64) {
	f.offered = b
	f.slot = slot
}

// advance notes how far the disk has come. Until the ledger has saved a block, only the
// call of Commit lets the shell read it, so it counts only if that call can begin at once.
func (f *finality) advance(host Host, l *archive.Ledger, mayCommit bool) {
	f.height = max(f.height, l.Saved.Height)
	if f.offered == nil || f.offered.Height != l.Saved.Height+1 || !mayCommit {
		return
	}
	if e := host.Slots(f.offered.Epoch); e != nil {
		if _, synced := e.Durable(f.slot); synced {
			f.height = f.offered.Height
		}
	}
}
