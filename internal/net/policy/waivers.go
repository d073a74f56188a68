package policy

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// A waiver is repeated when it changes, and after waiverRefresh. One that was lost is repeated after waiverRetry.
	waiverRefresh = 30 * time.Second
	waiverRetry   = 2 * time.Second
	waiverLife    = 4 * waiverRefresh
	// MaxWaivers is how many are sent after one review.
	MaxWaivers = 8
	// MaxWaiverSize is in bytes.
	MaxWaiverSize = (wire.MaxMembers + 1) * idSize
)

var errNotOnTopic = errors.New("a waiver from a peer that is not on the topic")

// A waiver lists the members that a validator hears directly, for a neighbour that
// has no direct stream and so gets no reports. A follower of several validators would
// otherwise hand every block back to them. Like a report, a waiver changes only what
// its own sender gets, so it needs no proof.
type waiver struct {
	heard keySet
	until time.Duration
}

// Waivers follows a review. Each frame is to be given to its peer's [Router.Waived].
func (r *Router) Waivers(now time.Duration) (actions []Action) {
	present := map[Peer]bool{}
	for _, n := range r.neighbours {
		present[n.Peer] = true
	}
	maps.DeleteFunc(r.given, func(p Peer, _ waiver) bool { return !present[p] })
	held := len(r.waivers)
	maps.DeleteFunc(r.waivers, func(p Peer, w waiver) bool { return !present[p] || now > w.until })
	if len(r.waivers) != held {
		clear(r.plans)
	}
	for _, n := range r.neighbours {
		last, given := r.given[n.Peer]
		due := !slices.Equal(last.heard, r.heard) || now > last.until
		if due && (given || len(r.heard) > 1) && r.byPeer[n.Peer] == nil && len(actions) < MaxWaivers {
			r.given[n.Peer] = waiver{r.heard, now + waiverRefresh}
			actions = append(actions, Action{Peer: n.Peer, Frame: appendIDs(nil, r.heard)})
		}
	}
	return actions
}

// WaiverLost notes that a peer did not take its waiver.
func (r *Router) WaiverLost(now time.Duration, p Peer) {
	if last, given := r.given[p]; given {
		r.given[p] = waiver{last.heard, now + waiverRetry}
	}
}

// Waived takes a neighbour's waiver.
func (r *Router) Waived(now time.Duration, from Peer, frame []byte) error {
	keys, err := decodeIDs[Key](frame, MaxWaiverSize/idSize)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(r.neighbours, func(n neighbour) bool { return n.Peer == from }) {
		return errNotOnTopic
	}
	heard := newKeySet(keys)
	if !slices.Equal(heard, r.waivers[from].heard) {
		clear(r.plans)
	}
	r.waivers[from] = waiver{heard, now + waiverLife}
	return nil
}

// isIsolated reports whether a neighbour is a validator that hears no member directly.
func (r *Router) isIsolated(p Peer) bool {
	isValidator := func(n neighbour) bool { return n.Peer == p && n.Validator }
	return r.byPeer[p] == nil && len(r.waivers[p].heard) <= 1 && slices.ContainsFunc(r.neighbours, isValidator)
}
