package snapshots

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// maxSources is how many neighbours are kept track of, and maxListing how many are asked for their offers at once.
	maxSources = 64
	maxListing = 4
	// listAgain is how often a neighbour is asked for its offers, and listPatience how long it has to answer.
	listAgain    = 2 * time.Second
	listPatience = 10 * time.Second
)

// source is a neighbour that serves snapshots.
type source struct {
	syncer.Neighbour
	offers  []offer
	listing uint64 // the request for them that is out
	askedAt time.Duration
	listed  bool
	gone    bool

	owes      int // chunks
	failures  int // in a row
	restUntil time.Duration
	// letDowns counts the attempts that have failed with its chunks. It is tried after those with fewer.
	letDowns int
}

func (s *source) holds(id wire.Digest) bool {
	return !s.gone && slices.ContainsFunc(s.offers, func(o offer) bool { return o.id == id })
}

// fail rests a source for longer with each failure in a row.
func (s *source) fail(now time.Duration) {
	s.restUntil = now + 250*time.Millisecond<<min(s.failures, 6)
	s.failures++
}

// sources are in the order in which they were met, so that new names come last.
type sources struct{ ordered.Map[string, *source] }

// set keeps a source that has left while there is room, so that it cannot shed its record by coming back.
func (all *sources) set(neighbours []syncer.Neighbour) {
	for _, s := range all.All {
		s.gone = !slices.ContainsFunc(neighbours, func(n syncer.Neighbour) bool { return n.Name == s.Name })
	}
	for _, n := range neighbours {
		if s := all.Get(n.Name); s != nil {
			s.Neighbour = n
		} else if all.Len() < maxSources || all.makeRoom(n.Member) {
			all.Set(n.Name, &source{Neighbour: n})
		}
	}
}

// makeRoom forgets a source that has left or has been of no use, or for a member any stranger.
func (all *sources) makeRoom(forMember bool) bool {
	for name, s := range all.All {
		useless := s.gone || (s.listed && len(s.offers) == 0) || s.letDowns > 0 || (forMember && !s.Member)
		if useless && s.owes == 0 && s.listing == 0 {
			all.Take(name)
			return true
		}
	}
	return false
}

// toList returns the source whose offers are most due, members first, or nil.
func (all *sources) toList(now time.Duration) (due *source) {
	listing := 0
	for _, s := range all.All {
		switch {
		case s.listing != 0:
			listing++
		case s.gone || (s.listed && now-s.askedAt < listAgain) || now < s.restUntil:
		case due == nil || cmp.Or(rank(s.listed, due.listed), rank(due.Member, s.Member), cmp.Compare(s.askedAt, due.askedAt)) < 0:
			due = s
		}
	}
	if listing >= maxListing {
		return nil
	}
	return due
}

// rank puts false before true.
func rank(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

func (all *sources) allListed() bool {
	for _, s := range all.All {
		if !s.listed && !s.gone {
			return false
		}
	}
	return true
}

// choice is a snapshot, and what speaks for it.
type choice struct {
	offer
	source          *source // the most trusted that offers it
	members, others int     // that offer it
}

// better puts a source's record first, so that every source has its turn before any has a second.
func (c *choice) better(other *choice) bool {
	return cmp.Or(
		cmp.Compare(other.source.letDowns, c.source.letDowns),
		rank(c.source.Member, other.source.Member),
		cmp.Compare(min(c.members, 2), min(other.members, 2)),
		cmp.Compare(min(c.others, 2), min(other.others, 2)),
		cmp.Compare(c.Height, other.Height),
	) > 0
}

// best returns the snapshot to try next, of those between two heights, or nil.
func (all *sources) best(lowest, highest uint64) (best *choice) {
	members, others := map[wire.Digest]int{}, map[wire.Digest]int{}
	for _, s := range all.All {
		for _, o := range s.offers {
			if s.Member && !s.gone {
				members[o.id]++
			} else if !s.gone {
				others[o.id]++
			}
		}
	}
	for _, s := range all.All {
		for _, o := range s.offers {
			c := &choice{o, s, members[o.id], members[o.id] + others[o.id]}
			if !s.gone && o.Height >= lowest && o.Height <= highest && (best == nil || c.better(best)) {
				best = c
			}
		}
	}
	return best
}
