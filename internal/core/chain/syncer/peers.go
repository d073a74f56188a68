package syncer

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
)

const (
	// MaxPeers is how many neighbours are kept track of.
	MaxPeers = 256
	// maxPerPeer is how many requests one may owe us. With two, its link is not idle between answers.
	maxPerPeer = 2

	// A peer is left alone for emptyRest when it had nothing. With each failure in a
	// row it rests twice as long as firstRest, up to the maxRest of a liar.
	emptyRest = 500 * time.Millisecond
	firstRest = 250 * time.Millisecond
	maxRest   = time.Minute
	// A stall counts as so many failures, as it has cost us a period.
	stallWeight = 4
)

// Neighbour is a peer that says it can serve a chain.
type Neighbour struct {
	Name string
	// Member says that it is a validator, or brings us a validator's votes. Anyone can be any number of strangers.
	Member bool
}

type peer struct {
	Neighbour
	owes       int
	askedAt    time.Duration
	answeredAt time.Duration
	failures   int
	restUntil  time.Duration
	lied       bool
	helpful    bool // it has brought news, and has not failed since
}

func (p *peer) fail(now time.Duration, weight int) {
	p.helpful = false
	p.failures = min(p.failures+weight, 16)
	p.restUntil = max(p.restUntil, now+min(firstRest<<(p.failures-1), maxRest))
}

// neighbours take turns, so that no one of them can hold us back.
type neighbours struct{ ordered.Map[string, *peer] }

// set keeps what is known of a peer that has left only while that holds it back. Strangers make room for members.
func (n *neighbours) set(now time.Duration, all []Neighbour) {
	listed := make(map[string]bool, len(all))
	for _, neighbour := range all {
		listed[neighbour.Name] = true
	}
	for name, p := range n.All {
		if !listed[name] && p.owes == 0 && (now >= p.restUntil || n.Len() >= MaxPeers) {
			n.Take(name)
		}
	}
	for _, neighbour := range all {
		if known := n.Get(neighbour.Name); known != nil {
			known.Neighbour = neighbour
		} else if n.Len() < MaxPeers || (neighbour.Member && n.dropStranger()) {
			// It is last in line, or new names could keep others from their turn.
			n.Set(neighbour.Name, &peer{Neighbour: neighbour, askedAt: now, answeredAt: -1})
		}
	}
}

func (n *neighbours) dropStranger() bool {
	for name, p := range n.All {
		if !p.Member && p.owes == 0 {
			n.Take(name)
			return true
		}
	}
	return false
}

// preference is the kind of peer that a request goes to, if one is free.
type preference struct{ member, helpful bool }

// next returns a free peer, or nil. Of those that are preferred alike, it is the least busy that has waited longest.
func (n *neighbours) next(now time.Duration, wish preference, except []*peer) (free *peer) {
	for _, p := range n.All {
		if p.owes < maxPerPeer && now >= p.restUntil && !slices.Contains(except, p) && (free == nil || p.before(free, wish)) {
			free = p
		}
	}
	return free
}

func (p *peer) before(other *peer, wish preference) bool {
	switch {
	case p.Member != other.Member:
		return p.Member == wish.member
	case wish.helpful && p.helpful != other.helpful:
		return p.helpful
	case p.owes != other.owes:
		return p.owes < other.owes
	}
	return p.askedAt < other.askedAt
}

// betterWaitThanAsk reports whether a peer is an untried stranger, while a member is merely busy.
// Such a stranger would hold a run up for a period. It still gets to race a member that is slow.
func (n *neighbours) betterWaitThanAsk(free *peer) bool {
	if free.Member || free.helpful {
		return false
	}
	for _, p := range n.All {
		if p.Member && p.owes > 0 {
			return true
		}
	}
	return false
}

// allAnsweredSince reports whether every peer that has not lied has had its say.
func (n *neighbours) allAnsweredSince(since time.Duration) bool {
	for _, p := range n.All {
		if p.answeredAt < since && !p.lied {
			return false
		}
	}
	return true
}
