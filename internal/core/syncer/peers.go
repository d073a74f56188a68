package syncer

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
)

const (
	// MaxPeers is how many neighbours are kept track of.
	MaxPeers = 256
	// maxAsked is how many may owe us an answer that we still count on.
	maxAsked = 4
	// overdueAfter is when we ask another peer for the same.
	overdueAfter = 2 * time.Second

	// How long a peer is left alone when it had nothing, when it failed, and when it lied.
	emptyRest  = 500 * time.Millisecond
	failedRest = 2 * time.Second
	liarRest   = time.Minute
)

// peer is a neighbour that says it can serve a chain.
type peer struct {
	name       string
	asked      *question // nil unless it owes an answer
	askedAt    time.Duration
	answeredAt time.Duration
	restUntil  time.Duration
}

// neighbours take turns, so that no one of them can hold us back.
type neighbours struct{ ordered.Map[string, *peer] }

// set keeps what is known of a peer that has left only while that holds it back.
func (n *neighbours) set(now time.Duration, names []string) {
	for name, p := range n.All {
		if !slices.Contains(names, name) && p.asked == nil && (now >= p.restUntil || n.Len() >= MaxPeers) {
			n.Take(name)
		}
	}
	for _, name := range names {
		if !n.Has(name) && n.Len() < MaxPeers {
			n.Set(name, &peer{name: name, askedAt: now, answeredAt: -1}) // last in line, or new names could keep others from their turn
		}
	}
}

// next returns the free peer that has waited longest, or nil if enough have been asked.
func (n *neighbours) next(now time.Duration) (free *peer) {
	asked := 0
	for _, p := range n.All {
		if p.asked != nil && now-p.askedAt < overdueAfter {
			asked++
		} else if p.asked == nil && now >= p.restUntil && (free == nil || p.askedAt < free.askedAt) {
			free = p
		}
	}
	if asked >= maxAsked {
		return nil
	}
	return free
}

// allAnsweredSince reports whether every peer that has not lied has had its say.
func (n *neighbours) allAnsweredSince(now, since time.Duration) bool {
	for _, p := range n.All {
		if p.answeredAt < since && p.restUntil-now <= failedRest {
			return false
		}
	}
	return true
}
