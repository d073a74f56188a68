package testnet

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// payload is the start of a block on a testnet's chain. The rest is filler.
type payload struct {
	Height uint64
	// Committee says which of the plan's committees should rule.
	Committee uint32
	BuiltAt   time.Duration // since the workload began
}

// readPayload returns the zero payload, which is never valid, for too few bytes.
func readPayload(block []byte) (p payload) {
	if _, err := binary.Decode(block, binary.BigEndian, &p); err != nil {
		return payload{}
	}
	return p
}

func (p payload) over(filler []byte) []byte {
	_, _ = binary.Encode(filler, binary.BigEndian, p) // it is shorter than minBlockSize
	return filler
}

// checkPayload is the application's rule for a block.
func (p *plan) checkPayload(height uint64, parent appState, own payload) error {
	if own.Height != height {
		return fmt.Errorf("its payload is for height %d", own.Height)
	}
	if !slices.Contains([]uint32{parent.Committee, parent.Committee + 1}, own.Committee) || int(own.Committee) >= len(p.committees) {
		return fmt.Errorf("its payload calls for committee %d after committee %d", own.Committee, parent.Committee)
	}
	return nil
}

// blocksAfterChange is what a change of committee takes after the block that
// calls for it: one to hand over, and one under the new committee.
const blocksAfterChange = 2

// leastCommittee returns the committee that a block must call for, at least, so
// that all the timeline's changes fit into the workload.
func (p *plan) leastCommittee(height uint64) uint32 {
	spare := max(0, p.Workload.Instances-blocksAfterChange-int(height))
	return uint32(max(0, len(p.committees)-1-spare))
}
