package votes

import (
	"slices"
	"sync"
	"time"
)

// All in beats. The topic shares a line's connection and processor, so turning to
// it because both are overloaded would only add to the load. A line that is
// merely late therefore stays sound, unless it is far later than the others.
const (
	soundBeats = 5  // of silence, or of lag beyond twice the usual
	deadBeats  = 60 // of lag
)

// health is what a line's reader tells the reviews.
type health struct {
	mu      sync.Mutex
	working bool          // on a frame, so that the silence is ours
	quiet   int           // reviews since the last frame; they are rarer when we are starved
	clock   time.Duration // the latest that the peer has told us of its own
	echo    time.Duration // the latest of ours that it has told back
	epoch   uint64        // of the peer's latest envelope
	number  uint64
}

// work brackets the handling of a frame.
func (h *health) work(working bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.working, h.quiet = working, 0
}

func (h *health) reported(r report, now time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.clock, h.echo = r.clock, min(max(r.echo, h.echo), now)
}

func (h *health) brought(epoch, number uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.epoch, h.number = epoch, number
}

// passed reports whether an envelope of the peer's should have come by now, as a line keeps order.
func (h *health) passed(epoch, number uint64) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return epoch == h.epoch && number <= h.number
}

// A reading is a line's health at one review.
type reading struct {
	line         *line
	silence, lag time.Duration
	clock        time.Duration
}

func (h *health) read(now time.Duration) reading {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.working {
		h.quiet++
	}
	return reading{silence: time.Duration(h.quiet) * surveyInterval, lag: now - h.echo, clock: h.clock}
}

func (r reading) sound(beat, usualLag time.Duration) bool {
	return r.silence <= soundBeats*beat && r.lag <= soundBeats*beat+2*usualLag
}

func medianLag(readings []reading) time.Duration {
	lags := make([]time.Duration, 0, len(readings))
	for _, r := range readings {
		lags = append(lags, r.lag)
	}
	if slices.Sort(lags); len(lags) == 0 {
		return 0
	}
	return lags[(len(lags)-1)/2]
}
