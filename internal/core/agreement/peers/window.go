package peers

import (
	"math"
	"math/bits"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	windowSize = 64
	// RestartLeap is a jump in a member's numbers that we take for a restart. If
	// it was only a long absence, no harm is done.
	RestartLeap = 1 << 20
)

// window tracks which of a member's envelopes have arrived. It bears some
// reordering, since envelopes take different paths and are verified in parallel.
type window struct {
	latest  uint64
	arrived uint64 // bit i: number latest−i has arrived
	lost    uint64 // the latest number that is given up for good

	seenGap, countedGap uint64 // see newLoss
}

// maxExcused bounds the work of one envelope. A longer run of bulk envelopes looks like a loss.
const maxExcused = 1024

// classify admits an envelope's number, and so many just before it, and says what that shows.
func (w *window) classify(number uint64, excused uint32) Arrival {
	latest := w.latest
	for before := min(uint64(excused), maxExcused, number); before > 0; before-- {
		w.admit(number - before)
	}
	switch fresh := w.admit(number); {
	case number == 0:
		return Direct
	case number > latest && number-latest > RestartLeap:
		return Restarted
	case number > latest:
		return Latest
	case fresh:
		return Late
	case latest-number > RestartLeap:
		return Bygone
	}
	return Repeat
}

// admit notes an envelope's number and reports whether it is new and recent.
func (w *window) admit(number uint64) bool {
	if number > w.latest {
		w.slide(number - w.latest)
	}
	age := w.latest - number
	if number == 0 || age >= windowSize || w.arrived&(1<<age) != 0 {
		return false
	}
	w.arrived |= 1 << age
	return true
}

func (w *window) slide(by uint64) {
	if by > windowSize {
		w.lost = w.latest + by - windowSize
	} else if missed := ^w.arrived &^ (math.MaxUint64 >> by); missed != 0 {
		w.lost = max(w.lost, w.numberAt(bits.TrailingZeros64(missed)))
	}
	w.latest += by
	w.arrived <<= by
}

func (w *window) numberAt(age int) uint64 { return w.latest - min(w.latest, uint64(age)) }

// forget admits that we no longer hold all that has arrived.
func (w *window) forget() { w.lost = w.latest }

// seen returns the latest number that is missing and the latest that is not.
func (w *window) seen() wire.Range {
	gap := w.lost
	if w.arrived != math.MaxUint64 {
		gap = max(gap, w.numberAt(bits.TrailingZeros64(^w.arrived)))
	}
	return wire.Range{First: gap, Last: w.latest}
}

// newLoss reports, once, a gap that was already there at the previous call. A
// gap that closes sooner was only reordering.
func (w *window) newLoss() bool {
	gap := w.seen().First
	lasting := min(gap, w.seenGap)
	isNew := lasting > w.countedGap
	w.seenGap = gap
	w.countedGap = max(lasting, w.countedGap)
	return isNew
}
