package instance

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Gossip has no back-pressure: when its queues are full it drops, and repair
// would then add to the load. So we watch how long envelopes spend in queues,
// and space our own out by twice that. They get fewer and larger, the queues stay
// short, and on a network that is only distant nothing is held back.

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
	maxQueueing = 10 * time.Second
	// Old transits are forgotten, since clocks drift or pause and routes change.
	transitPeriod = 30 * time.Second
)

func (t *transit) observe(v *wire.Verified, restarted bool, now time.Duration) {
	took := now - v.Uptime
	switch age := now - t.period; {
	case restarted || !t.known || age > 2*transitPeriod:
		t.known, t.quickest, t.period = true, [2]time.Duration{took, took}, now
	case age > transitPeriod:
		t.quickest, t.period = [2]time.Duration{took, t.quickest[0]}, now
	}
	t.quickest[0] = min(t.quickest[0], took)
	t.queued, t.at = min(took-min(t.quickest[0], t.quickest[1]), maxQueueing), now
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
	o, spacing := &e.outbox, 2*e.queueing()
	switch {
	case o.opening > 0 && o.opening == e.undecided:
		// All that we began before has ended, so the network has kept up with us.
		return 0
	case o.pressing == 0 && !o.beat && o.extra.Empty():
		// Nobody is likely to be waiting, so try to share the next instance's envelope.
		spacing *= 4
	}
	return max(0, o.sentAt+min(spacing, maxQueueing)-e.m.now)
}

// setPressing notes whether peers are likely to be waiting for the instance's
// unsent votes. They are not for a Done, nor for what the fast path casts.
func (in *instance) setPressing(pressing bool) {
	if pressing && !in.pressing {
		in.epoch.outbox.pressing++
	} else if !pressing && in.pressing {
		in.epoch.outbox.pressing--
	}
	in.pressing = pressing
}
