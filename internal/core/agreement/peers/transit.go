package peers

import "time"

// transit measures the queueing of one member's envelopes. The difference
// between its clock and ours is unknown but steady, so whatever an envelope
// takes beyond the quickest of late was spent waiting.
type transit struct {
	known    bool
	quickest [2]time.Duration // in this period and the one before
	period   time.Duration    // when this one began
	queued   time.Duration
	at       time.Duration
}

const (
	// MaxQueueing caps what is measured, and what is waited because of it.
	MaxQueueing = 10 * time.Second
	// Old transits are forgotten, since clocks drift or pause and routes change.
	transitPeriod = 30 * time.Second
)

func (t *transit) observe(now, uptime time.Duration, restarted bool) {
	took := now - uptime
	switch age := now - t.period; {
	case restarted || !t.known || age > 2*transitPeriod:
		t.known = true
		t.quickest = [2]time.Duration{took, took}
		t.period = now
	case age > transitPeriod:
		t.quickest = [2]time.Duration{took, t.quickest[0]}
		t.period = now
	}
	t.quickest[0] = min(t.quickest[0], took)
	t.queued = min(took-min(t.quickest[0], t.quickest[1]), MaxQueueing)
	t.at = now
}

// current returns the latest measure, or 0 once it is out of date.
func (t *transit) current(now time.Duration) time.Duration {
	if now-t.at >= time.Second+4*t.queued {
		return 0
	}
	return t.queued
}
