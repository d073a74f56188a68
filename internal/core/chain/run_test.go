package chain

import (
	"testing"

	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

func TestABlockInMemoryIsServedOnlyUnderItsOwnSlot(t *testing.T) {
	chosen := &proposal{digest: wire.Digest{1}, encoded: []byte("chosen")}
	candidate := &proposal{digest: wire.Digest{2}, encoded: []byte("candidate")}
	head := &rules.Position{Checkpoint: rules.Checkpoint{Slots: 7}}
	r := &run{chosenIn: 5, voter: voter{chosen: chosen, slot: &slot{Position: head, candidate: candidate}}}
	for own, p := range map[uint64]*proposal{5: chosen, 7: candidate} {
		for asked := range uint64(10) {
			served := r.held(wire.BlockWant{Ref: wire.Slot(asked), Digest: p.digest}) != nil
			if served != (asked == own) {
				t.Errorf("the block of slot %d, asked for in slot %d: served is %v", own, asked, served)
			}
		}
	}
}
