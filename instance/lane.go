package instance

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// lane holds its open instances, and knows enough about those that have left
// memory to sort a vote without reading the store.
type lane struct {
	name      wire.Lane
	open      map[uint64]*instance
	floor     uint64 // everything below is pruned
	decided   seqSet // the outcome is on disk
	settled   seqSet // nobody needs our votes; known only for this run
	abandoned seqSet // undecided, and pruned by the peers; likewise

	peerFloors []uint64 // by member, as they claim; nil until one has pruned
	toldRuns   int      // how many runs of decided, from the top, we last told peers of
}

const pruneInterval = 250 * time.Millisecond

// lane returns the named lane, which it makes if need be. Peers cannot make
// one: only a local input or an outcome does.
func (e *epoch) lane(name wire.Lane) *lane {
	l := e.lanes[name]
	if l == nil {
		l = &lane{name: name, open: map[uint64]*instance{}}
		e.lanes[name] = l
	}
	return l
}

func (e *epoch) hasRoomForLane(name wire.Lane) bool {
	return len(e.lanes) < maxLanes || e.lanes[name] != nil
}

// instance returns an instance if it is in memory.
func (e *epoch) instance(ref wire.Ref) *instance { return e.lanes[ref.Lane].instance(ref.Seq) }

// instances yields all that are in memory.
func (e *epoch) instances(yield func(*instance) bool) {
	for _, l := range e.lanes {
		for _, in := range l.open {
			if !yield(in) {
				return
			}
		}
	}
}

// The next three accept a nil lane, which has had no instance.

func (l *lane) instance(seq uint64) *instance {
	if l == nil {
		return nil
	}
	return l.open[seq]
}

func (l *lane) pruned(seq uint64) bool { return l != nil && (seq < l.floor || l.abandoned.has(seq)) }

func (l *lane) stored(seq uint64) bool { return l != nil && l.decided.has(seq) }

func (l *lane) prunedError(seq uint64) error {
	ref := wire.Ref{Lane: l.name, Seq: seq}
	if seq < l.floor {
		return fmt.Errorf("%w: %s is below its lane's floor, %d; use a later number, or a longer retention", ErrPruned, ref, l.floor)
	}
	return fmt.Errorf("%w: other validators no longer hold %s; use a later number", ErrPruned, ref)
}

// prune raises the floor of each lane that holds an eighth more than it must.
func (e *epoch) prune() {
	if e.m.now-e.prunedAt < pruneInterval {
		return
	}
	e.prunedAt = e.m.now
	keep := e.m.config.Retention
	for _, l := range e.lanes {
		if size := l.decided.size; size > keep && size-keep > keep/8 {
			e.raiseFloor(l, l.decided.nth(size-keep))
		}
	}
}

// raiseFloor prunes a lane up to floor, or up to an instance that still runs.
func (e *epoch) raiseFloor(l *lane, floor uint64) {
	var below []*instance
	for _, in := range l.open {
		if in.ref.Seq < floor {
			below = append(below, in)
			if !in.announced && in.idle() < pruneGrace {
				floor = in.ref.Seq
			}
		}
	}
	if floor <= l.floor {
		return
	}
	e.m.write(pruneWrites(e.Epoch, l.name, l.floor, floor)...)
	l.floor = floor
	l.decided.removeBelow(floor)
	l.settled.removeBelow(floor)
	l.abandoned.removeBelow(floor)
	for s := range e.m.subscribers {
		s.forgetPruned(epochLane{e.Epoch, l.name}, floor)
	}
	for _, in := range below {
		if in.ref.Seq < floor {
			in.fail(l.prunedError(in.ref.Seq))
		}
	}
}

func (e *epoch) notePeerFloor(from int, h wire.Holding) {
	if l := e.lanes[h.Lane]; l != nil && h.Floor > 0 {
		if l.peerFloors == nil {
			l.peerFloors = make([]uint64, len(e.peers))
		}
		l.peerFloors[from] = h.Floor
	}
}

// prunedByPeers reports whether more than f weight has pruned an instance, so
// that it can no longer gather a quorum.
func (e *epoch) prunedByPeers(l *lane, seq uint64) bool {
	var weight uint64
	for member, floor := range l.peerFloors {
		if floor > seq {
			weight += e.Weights[member]
		}
	}
	return weight > e.MaxFaulty
}
