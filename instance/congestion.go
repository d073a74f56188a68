package instance

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Gossip has no back-pressure: when its queues are full it drops, and repair
// would then add to the load. So we watch how long envelopes spend in queues,
// and space our own out by as much. They get fewer and larger, the queues stay
// short, and on a network that is only distant nothing is held back.

// transit measures the queueing of one member's envelopes. The difference
// between its clock and ours is unknown but steady, so whatever an envelope
// takes beyond the quickest so far was spent waiting.
type transit struct {
	known    bool
	quickest time.Duration
	queued   time.Duration
	at       time.Duration
}

const (
	maxQueueing = 10 * time.Second
	// The quickest transit is let rise by one part in this many of the time that
	// passes, to follow clocks that drift and routes that change.
	transitDrift = 1000
)

func (t *transit) observe(v *wire.Verified, restarted bool, now time.Duration) {
	took := now - v.Uptime
	if restarted || !t.known {
		t.known, t.quickest = true, took
	}
	t.quickest = min(t.quickest+(now-t.at)/transitDrift, took)
	t.queued, t.at = min(max(took-t.quickest, 0), maxQueueing), now
}

// queueing returns the longest queueing that more than f weight has met of
// late, so the faulty alone cannot slow us down.
func (e *epoch) queueing() time.Duration {
	samples := e.transitSamples[:0]
	for i := range e.peers {
		if t := &e.peers[i].transit; t.queued > 0 && e.m.now-t.at < time.Second+4*t.queued {
			samples = append(samples, transitSample{t.queued, e.Weights[i]})
		}
	}
	e.transitSamples = samples
	slices.SortFunc(samples, func(a, b transitSample) int { return cmp.Compare(b.queued, a.queued) })
	var weight uint64
	for _, sample := range samples {
		if weight += sample.weight; weight > e.MaxFaulty {
			return sample.queued
		}
	}
	return 0
}

type transitSample struct {
	queued time.Duration
	weight uint64
}

// holdFor returns how much longer the next envelope should wait.
func (e *epoch) holdFor() time.Duration {
	return max(0, e.outbox.sentAt+e.queueing()-e.m.now)
}
