package exchange

import (
	"slices"
	"sync"
	"time"
)

// When a pool is full, a transfer gives way if it has sent less than leastRate
// since its grace ended. What the stream buffers unread does not count.
const (
	leastRate = 32 << 10 // bytes a second
	grace     = 2 * time.Second
	buffered  = 256 << 10
)

// A pool holds a limited number of transfers, in such a way that askers who never
// read cannot keep it full, and a slow link does not lose what it has been sent.
type pool struct {
	size int

	mu     sync.Mutex
	places []place // oldest first
}

type place struct {
	transfer *transfer
	since    time.Time
}

func (p place) slow(now time.Time) bool {
	due := (now.Sub(p.since) - grace).Seconds() * leastRate
	return float64(max(p.transfer.written.Load()-buffered, 0)) < due
}

func (p *pool) enter(t *transfer, now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.places) == p.size {
		i := slices.IndexFunc(p.places, func(held place) bool { return held.slow(now) })
		if i < 0 {
			return false
		}
		p.places[i].transfer.abort(errBusy)
		p.places = slices.Delete(p.places, i, i+1)
	}
	p.places = append(p.places, place{t, now})
	return true
}

// leave does nothing for a transfer that has no place.
func (p *pool) leave(t *transfer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.places = slices.DeleteFunc(p.places, func(held place) bool { return held.transfer == t })
}
