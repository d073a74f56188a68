package policy

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// What answers to members without a direct stream may upload.
const (
	detourRate  = 2 << 20 // bytes a second
	detourBurst = 5 * wire.MaxBlockSize
)

// Detour says who gets, on the topic, an answer for a member that has no direct stream:
// that member's carrier, and one other neighbour in case the carrier is faulty.
// Beyond a small rate it returns nobody.
func (r *Router) Detour(now time.Duration, carrier Peer, bytes int) (to []Peer) {
	var others []Peer
	for _, n := range r.audience() {
		if n.Peer != carrier {
			others = append(others, n.Peer)
		}
	}
	if slices.ContainsFunc(r.neighbours, func(n neighbour) bool { return n.Peer == carrier }) {
		to = append(to, carrier)
	}
	to = append(to, choose(r.random, others, 1)...)
	if !r.detours.take(now, bytes*len(to)) {
		return nil
	}
	return to
}

// A bucket lets through detourRate, in bursts of detourBurst.
type bucket struct{ fullAt time.Duration }

func (b *bucket) take(now time.Duration, bytes int) bool {
	fullAt := max(b.fullAt, now) + time.Duration(bytes)*time.Second/detourRate
	if fullAt-now > detourBurst*time.Second/detourRate {
		return false
	}
	b.fullAt = fullAt
	return true
}
