// Package admission is the back-pressure on callers. It decides which instance
// comes into memory next, and which lane has to make room.
//
// A plain limit would deadlock, since validators whose callers race can each
// fill up with different instances. So there is a reserve beyond the limit, for
// a lane with less than its share and for a stuck lane that has something better
// to do. The reserve is then won back by parking stuck instances on disk, from
// where they return through the same gate, lowest first.
package admission

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Gate counts the open instances of all epochs, and queues calls of type C.
type Gate[C any] struct {
	limits  *limits.Limits
	open    int
	lanes   ordered.Map[wire.EpochLane, *lane[C]] // those with anything open or queued
	queuing int                                   // lanes with a queue
}

type lane[C any] struct {
	open   int
	queue  ordered.Seqs // called for, or parked
	parked ordered.Seqs
	calls  map[uint64][]C
	// movedAt is when the lane last had an outcome, or began to be used.
	movedAt time.Duration
}

// New returns a gate with nothing open.
func New[C any](l *limits.Limits) *Gate[C] { return &Gate[C]{limits: l} }

// Open is how many instances count against the limit.
func (g *Gate[C]) Open() int { return g.open }

// change edits a lane, which exists only while it is in use.
func (g *Gate[C]) change(now time.Duration, name wire.EpochLane, edit func(*lane[C])) {
	l := g.lanes.Get(name)
	if l == nil {
		l = &lane[C]{movedAt: now}
		g.lanes.Set(name, l)
	}
	g.open -= l.open
	g.queuing -= int(min(l.queue.Len(), 1))
	edit(l)
	g.open += l.open
	g.queuing += int(min(l.queue.Len(), 1))
	if l.open == 0 && l.queue.Len() == 0 {
		g.lanes.Take(name)
	}
}

// Enter counts an instance that has come into memory.
func (g *Gate[C]) Enter(now time.Duration, key wire.Key) {
	g.change(now, key.EpochLane(), func(l *lane[C]) { l.open++ })
}

// Leave undoes Enter.
func (g *Gate[C]) Leave(now time.Duration, key wire.Key) {
	g.change(now, key.EpochLane(), func(l *lane[C]) { l.open-- })
}

// Moved notes that a lane has had an outcome.
func (g *Gate[C]) Moved(now time.Duration, name wire.EpochLane) {
	if l := g.lanes.Get(name); l != nil {
		l.movedAt = now
	}
}

// Admits reports whether a new instance may come in without queuing.
func (g *Gate[C]) Admits(name wire.EpochLane) bool {
	l := g.lanes.Get(name)
	if l == nil {
		return g.hasRoom(0)
	}
	return l.queue.Len() == 0 && g.hasRoom(l.open)
}

func (g *Gate[C]) hasRoom(inLane int) bool {
	share := max(1, g.limits.MaxOpen/max(1, g.lanes.Len()))
	return g.open < g.limits.MaxOpen || (inLane < share && g.hasReserve())
}

func (g *Gate[C]) hasReserve() bool { return g.open < g.limits.MaxOpen+g.limits.Reserve() }

// Queue has a call wait for its turn.
func (g *Gate[C]) Queue(now time.Duration, key wire.Key, call C) {
	g.change(now, key.EpochLane(), func(l *lane[C]) {
		if l.calls == nil {
			l.calls = map[uint64][]C{}
		}
		l.calls[key.Seq] = append(l.calls[key.Seq], call)
		l.queue.Add(key.Seq)
	})
}

// Park has an instance that is on disk wait for its turn.
func (g *Gate[C]) Park(now time.Duration, key wire.Key) {
	g.change(now, key.EpochLane(), func(l *lane[C]) {
		l.parked.Add(key.Seq)
		l.queue.Add(key.Seq)
	})
}

// Cancel removes the calls that match from an instance's queue.
func (g *Gate[C]) Cancel(now time.Duration, key wire.Key, matches func(C) bool) {
	g.change(now, key.EpochLane(), func(l *lane[C]) {
		if rest := slices.DeleteFunc(l.calls[key.Seq], matches); len(rest) > 0 {
			l.calls[key.Seq] = rest
		} else if delete(l.calls, key.Seq); !l.parked.Has(key.Seq) {
			l.queue.Remove(key.Seq)
		}
	})
}

// Take removes an instance from the queue, and returns its calls.
func (g *Gate[C]) Take(now time.Duration, key wire.Key) (calls []C) {
	if g.queuing > 0 {
		g.change(now, key.EpochLane(), func(l *lane[C]) {
			calls = l.calls[key.Seq]
			delete(l.calls, key.Seq)
			l.queue.Remove(key.Seq)
			l.parked.Remove(key.Seq)
		})
	}
	return calls
}

// Lowest returns the first instance in a lane's queue.
func (g *Gate[C]) Lowest(name wire.EpochLane) (wire.Key, bool) {
	if l := g.lanes.Get(name); l != nil && l.queue.Len() > 0 {
		return name.Key(l.queue.Nth(0)), true
	}
	return wire.Key{}, false
}

// Lanes yields the lanes that are in use.
func (g *Gate[C]) Lanes(yield func(wire.EpochLane) bool) {
	g.lanes.All(func(name wire.EpochLane, _ *lane[C]) bool { return yield(name) })
}

// Next returns the instance whose turn it is, if there is room for it: the
// lowest of the eligible lane that has the fewest open.
func (g *Gate[C]) Next(eligible func(wire.Lane) bool) (next wire.Key, ok bool) {
	if g.queuing == 0 || !g.hasReserve() {
		return next, false
	}
	var leanest *lane[C]
	for name, l := range g.lanes.All {
		if l.queue.Len() > 0 && (leanest == nil || l.open < leanest.open) && eligible(name.Lane) {
			leanest = l
			next = name.Key(l.queue.Nth(0))
		}
	}
	return next, leanest != nil && g.hasRoom(leanest.open)
}

// Stuck reports whether a lane has a queue, and has had no outcome for so long.
func (g *Gate[C]) Stuck(now time.Duration, name wire.EpochLane, period time.Duration) bool {
	l := g.lanes.Get(name)
	return l != nil && l.queue.Len() > 0 && now-l.movedAt >= period
}

// Relieve returns an instance of a stuck lane that may use the reserve. One that
// is lower than the lane's highest running instance may, so that the lowest gets
// every validator's vote. If peers are waiting for inputs that we have not given,
// any caller may: the one that they need could be next in line behind it.
func (g *Gate[C]) Relieve(name wire.EpochLane, highest uint64, peersWait bool) (wire.Key, bool) {
	lowest, queued := g.Lowest(name)
	switch {
	case !queued || !g.hasReserve():
		return lowest, false
	case lowest.Seq < highest:
		return lowest, true
	case !peersWait:
		return lowest, false
	}
	found := false
	for seq := range g.lanes.Get(name).calls { // the order does not matter to a minimum
		if !found || seq < lowest.Seq {
			lowest.Seq = seq
			found = true
		}
	}
	return lowest, found
}

// Crowded returns the lane that has the most open, and how many it should park
// to win back the reserve.
func (g *Gate[C]) Crowded() (name wire.EpochLane, excess int) {
	if g.open <= g.limits.MaxOpen {
		return name, 0
	}
	most := 0
	for other, l := range g.lanes.All {
		if l.open > most {
			name = other
			most = l.open
		}
	}
	return name, min(g.open-g.limits.MaxOpen, max(1, most-g.limits.MaxOpen/g.lanes.Len()))
}
