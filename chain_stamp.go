package ccpeer

import (
	"context"

	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	// ClockTolerance is how far the clocks of a chain's correct validators may differ.
	ClockTolerance = chain.ClockTolerance
	// MaxEvidenceAge is how much later than an offence, by block time, a block may carry it.
	MaxEvidenceAge = chain.MaxEvidenceAge
)

// Proposal takes the context of a call of [App.Build], and returns the block that is
// being built, complete but for its Payload. It reports false for any other context,
// and in a chain of version 1.
func Proposal(ctx context.Context) (Block, bool) {
	b := instance.Proposal(ctx)
	return blockOf(b), b != nil
}
