package policy

import (
	"cmp"
	"time"
)

const (
	// targetDelay is how long a vote should wait behind bulk data.
	targetDelay = 50 * time.Millisecond
	// uplinkFloor is what all senders together may always have in flight. A busy
	// processor delays receipts too, and sending less would not mend that.
	uplinkFloor = 1 << 20
	maxWindow   = 16 << 20
	// paceGain is how much faster than one window in each round trip pieces may leave.
	paceGain = 1.5
	// The usual size is a mean over so many bytes, and rises by this factor after each pause.
	usualSpan   = 8 << 20
	usualGrowth = 1.25
	// The quickest round trip is forgotten after two periods, since routes change.
	roundTripPeriod = time.Minute
)

// A window is how many bytes may await their receipts. It aims at what the link
// holds, and targetDelay's worth more. Whatever a round trip takes beyond the
// quickest of late was spent in queues, where a vote would have waited as long.
type window struct {
	size, floor float64
	filledAt    time.Duration // when it last held something back

	paidAt time.Duration // when all that has been sent is paid for, at the window's pace
	usual  float64       // the size while it met queues, smoothed

	measured bool
	quickest [2]time.Duration // in this period and the one before
	period   time.Duration    // when this one began
}

func (w *window) share(streams int) { w.floor = float64(max(uplinkFloor/max(streams, 1), leastPiece)) }

func (w *window) bytes() float64 { return max(w.size, w.floor) }

func (w *window) filled(now time.Duration) { w.filledAt = now }

// cost is the time that some bytes take at the window's pace.
func (w *window) cost(bytes float64) time.Duration {
	return time.Duration(bytes / w.bytes() / paceGain * float64(min(w.quickest[0], w.quickest[1])))
}

// dueAt is when the next piece may leave. Only the floor leaves at once: a whole
// window would first fill the uplink's queue, and only then the link.
func (w *window) dueAt() time.Duration { return w.paidAt - w.cost(w.floor) }

func (w *window) pay(now time.Duration, bytes int) {
	w.paidAt = max(w.paidAt, now) + w.cost(float64(bytes))
}

// resume follows a pause. The sender that ends last has had the uplink to itself,
// and its window would be too large for the next block, which all send together.
func (w *window) resume() {
	if w.usual > 0 {
		w.size = min(w.size, w.usual)
		w.usual = min(w.usual*usualGrowth, maxWindow)
	}
}

// measure takes a round trip, and returns the quickest.
func (w *window) measure(sentAt, now time.Duration) time.Duration {
	took := now - sentAt
	switch {
	case !w.measured:
		w.measured = true
		w.quickest = [2]time.Duration{took, took}
		w.period = now
	case now-w.period > roundTripPeriod:
		w.quickest = [2]time.Duration{took, w.quickest[0]}
		w.period = now
	}
	w.quickest[0] = min(w.quickest[0], took)
	return min(w.quickest[0], w.quickest[1])
}

// delivered takes a receipt. Over one round trip, the window doubles if there is
// little queueing, and is otherwise scaled towards the target.
func (w *window) delivered(bytes int, sentAt, now time.Duration) {
	quickest := w.measure(sentAt, now)
	took := now - sentAt
	growth := 1.0
	if took-quickest > targetDelay/2 {
		// The last term favours small windows, so that the senders come to share the uplink evenly.
		growth = float64(quickest+targetDelay)/float64(took) - 1 + w.floor/4/w.bytes()
		w.usual = cmp.Or(w.usual, w.bytes())
		w.usual += (w.bytes() - w.usual) * float64(bytes) / usualSpan
	}
	if growth > 0 && w.filledAt < sentAt { // a window that is not used has not been shown to fit
		return
	}
	w.size = min(w.bytes()+float64(growth*float64(bytes)), maxWindow)
}
