package chain

import "time"

// Times in this file are readings of a wall clock, in nanoseconds since 1970.

const (
	// ClockTolerance is how far the clocks of correct validators may differ.
	ClockTolerance = time.Second
	// LeastStep is the least by which a block's time exceeds its parent's.
	LeastStep = time.Microsecond
)

// Verdict is what a validator makes of a part of a block.
type Verdict uint8

// The verdicts, from the best to the worst.
const (
	Good Verdict = iota
	// Unsure says that other correct validators may know better. The validator waits, and
	// takes the block for good once more than f weight, and so a correct one, has voted for it.
	Unsure
	// Bad says that no correct validator finds it good.
	Bad
)

// NextTime is the time that a proposer gives its block. Parent is 0 for a chain's first block.
func NextTime(parent, clock int64) int64 { return max(clock, parent+int64(LeastStep)) }

// TimeWindow holds the times that a validator accepts from a slot's proposer.
type TimeWindow struct {
	Parent int64 // the time of the block before, or 0
	Opened int64 // when the slot opened here
	Now    int64
	Timer  time.Duration
}

// Judge says whether a block may have a time.
func (w TimeWindow) Judge(t int64) Verdict {
	least := w.Parent + int64(LeastStep)
	switch {
	case t < least:
		return Bad
	case t < w.Opened-int64(w.Timer+ClockTolerance):
		// A block may be built ahead of its slot. If that takes longer than the timer
		// allows, the timer runs out and grows, and this bound grows with it.
		return Unsure
	case t > max(least, w.Now+int64(ClockTolerance)):
		// The least time is never too far ahead, so no parent can stall the chain.
		return Unsure
	}
	return Good
}
