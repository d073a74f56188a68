// Package race decides when to ask another peer for something that one peer is sending.
//
// What arrives can be checked only once it is whole, so a peer that trickles junk looks
// like a narrow link. A race tells them apart by trial: now and then a challenger is asked
// too, and after one period the slower of the two is given up. Bytes therefore never
// buy a peer time without a challenge, and at most two copies are ever under way.
package race

import (
	"slices"
	"time"
)

// maxRest is the most periods between two challenges.
const maxRest = 8

// Race is the peers that are sending one thing. The zero Race has none.
type Race[P comparable] struct {
	runners []runner[P] // the incumbent first
	dueAt   time.Duration
	stalled bool
	// A challenge is due once waited has reached rest. Both count periods.
	waited, rest int
}

type runner[P comparable] struct {
	peer P
	// received is its bytes so far, and counted those of earlier periods.
	received, counted int
}

// Enter notes that a peer has been asked, and begins a period.
func (r *Race[P]) Enter(now, period time.Duration, peer P) {
	r.Leave(peer)
	r.runners = append(r.runners, runner[P]{peer: peer})
	r.stalled = false
	r.waited = 0
	r.begin(now, period)
}

func (r *Race[P]) begin(now, period time.Duration) {
	r.dueAt = now + period
	for i := range r.runners {
		r.runners[i].counted = r.runners[i].received
	}
}

// Leave notes that a peer has finished or failed.
func (r *Race[P]) Leave(peer P) {
	r.runners = slices.DeleteFunc(r.runners, func(other runner[P]) bool { return other.peer == peer })
}

// Received notes that more bytes have come from a peer.
func (r *Race[P]) Received(peer P, bytes int) {
	for i := range r.runners {
		if r.runners[i].peer == peer {
			r.runners[i].received += bytes
		}
	}
}

// Runners lists the peers that are being waited for, the earliest first.
func (r *Race[P]) Runners() (peers []P) {
	for _, runner := range r.runners {
		peers = append(peers, runner.peer)
	}
	return peers
}

// Review ends a period that is over. If it had two runners, the loser is out, and its request should be cancelled.
func (r *Race[P]) Review(now, period time.Duration) (loser P, lost bool) {
	if now < r.dueAt || len(r.runners) == 0 {
		return loser, false
	}
	if len(r.runners) > 1 {
		loser = r.judge()
		lost = true
		r.Leave(loser)
	} else {
		r.waited++
	}
	r.stalled = r.runners[0].gain() == 0
	r.begin(now, period)
	return loser, lost
}

// judge favours the incumbent, whose bytes so far would be wasted. A challenger
// that only took its share of our link makes the next challenge come later.
func (r *Race[P]) judge() (loser P) {
	incumbent, challenger := r.runners[0], r.runners[1]
	switch {
	case challenger.gain() >= 2*incumbent.gain():
		r.rest = 0
		return incumbent.peer
	case challenger.gain() > 0:
		r.rest = min(max(2*r.rest, 2), maxRest)
	default:
		r.waited = maxRest
	}
	return challenger.peer
}

func (r runner[P]) gain() int { return r.received - r.counted }

// Stalled reports whether nobody is sending.
func (r *Race[P]) Stalled() bool { return len(r.runners) == 0 || (len(r.runners) == 1 && r.stalled) }

// Challenge reports whether to ask another peer, because nobody is sending or the sender is due a trial.
func (r *Race[P]) Challenge() bool {
	return r.Stalled() || (len(r.runners) == 1 && r.waited >= max(r.rest, 1))
}
