package chain

import (
	"testing"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func TestAMembersFloodEvictsOnlyItsOwnFarthestBlocks(t *testing.T) {
	const quota = 64 << 10
	all := pending{}
	proposer, flooder := all.of(append(make([]byte, 31), 1)), all.of(append(make([]byte, 31), 2))
	block := wire.Split(wire.Slot(5), wire.Digest{1}, []byte("block"), 0)[0]
	flooder.add(0, block, quota)
	proposer.add(0, block, quota)
	for slot := range uint64(1000) {
		flooder.add(0, wire.Split(wire.Slot(6+slot), wire.Digest{2}, make([]byte, slot+1), 0)[0], quota)
		if all.fullest() > quota || len(flooder.copies) > maxCopies {
			t.Fatalf("it holds %d bytes in %d copies", all.fullest(), len(flooder.copies))
		}
	}
	if proposer.latest(5) == nil || flooder.latest(5) == nil {
		t.Error("a copy for the nearest slot was evicted")
	}
	all.forget(2000)
	if all.fullest() != 0 {
		t.Errorf("%d bytes are left", all.fullest())
	}
}

// Otherwise a member could make the evidence against itself too large for a full block to arrive.
func TestTheLargestBlockFitsAMembersQuotaInAnyCommittee(t *testing.T) {
	quota := limits.Limits{}.WithDefaults().Budgets.Share(wire.MaxMembers).Blocks
	var proposer sender
	for _, part := range wire.Split(wire.Slot(5), wire.Digest{1}, make([]byte, wire.MaxChainBlockSize), 0) {
		proposer.add(0, part, quota)
	}
	if proposer.latest(5) == nil {
		t.Errorf("a block of %d bytes does not fit a quota of %d", wire.MaxChainBlockSize, quota)
	}
}
