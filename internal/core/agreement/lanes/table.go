package lanes

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Table is the lanes of one epoch.
type Table struct {
	committee *committee.Committee
	roster    *peers.Roster
	byName    map[wire.Lane]*Lane
	all       []*Lane
	notes     notes
}

// notes times the holdings that we tell peers. One that was away has no other
// way to know what to ask for.
type notes struct {
	told     bool
	toldAt   time.Duration
	decided  uint64 // over all lanes, with the floors, when we last told
	nextLane int
}

const (
	// maxToldRanges keeps a note small. Lanes and runs that do not fit take turns.
	maxToldRanges = 1024
	// pruneGrace is how long a stuck instance holds back its lane's floor.
	pruneGrace = time.Minute
)

// New returns a table of what the store holds.
func New(c *committee.Committee, roster *peers.Roster, stored *ordered.Map[wire.Lane, *disk.Lane]) *Table {
	t := &Table{committee: c, roster: roster, byName: map[wire.Lane]*Lane{}}
	for name, held := range stored.All {
		l := t.Make(name)
		l.floor = held.Floor
		l.decided = held.Decided
		l.parked = held.Undecided
	}
	return t
}

// Get returns nil for a lane that has had no instance.
func (t *Table) Get(name wire.Lane) *Lane { return t.byName[name] }

// Find says where an instance is, and returns it if that is in memory.
func (t *Table) Find(ref wire.Ref) (Place, *voting.Instance) { return t.byName[ref.Lane].Find(ref.Seq) }

// HasRoom reports whether a lane exists or may be made.
func (t *Table) HasRoom(name wire.Lane) bool {
	return len(t.all) < limits.MaxLanes || t.byName[name] != nil
}

// Make returns a lane, which it makes if need be. Peers cannot make one: only a
// local input or an outcome does.
func (t *Table) Make(name wire.Lane) *Lane {
	l := t.byName[name]
	if l == nil {
		l = &Lane{Name: name}
		t.byName[name] = l
		t.all = append(t.all, l)
	}
	return l
}

// All returns the lanes, oldest first.
func (t *Table) All() []*Lane { return t.all }

// Instances yields all that are in memory. The loop may remove the one that it is at.
func (t *Table) Instances(yield func(*voting.Instance) bool) {
	for _, l := range t.all {
		for _, in := range l.open.All {
			if !yield(in) {
				return
			}
		}
	}
}

// Prune raises the floor of a lane that holds an eighth more than it must, but
// not past an instance that still runs. It has those below evicted from memory,
// and reports whether the floor rose.
func (t *Table) Prune(now time.Duration, l *Lane, keep uint64, evict func(*voting.Instance)) bool {
	size := l.decided.Len()
	if size <= keep || size-keep <= keep/8 {
		return false
	}
	floor := l.decided.Nth(size - keep)
	for seq, in := range l.open.All {
		if seq < floor && !l.decided.Has(seq) && now-in.MovedAt() < pruneGrace {
			floor = seq
		}
	}
	return l.Raise(floor, evict)
}

// NoteFloors remembers what a member says that it has pruned.
func (t *Table) NoteFloors(member int, holdings []wire.Holding) {
	for _, h := range holdings {
		if l := t.byName[h.Lane]; l != nil && h.Floor > 0 {
			if l.peerFloors == nil {
				l.peerFloors = make([]uint64, t.committee.Size())
			}
			l.peerFloors[member] = h.Floor
		}
	}
}

// Holders is the weight of the other members that do not say they have deleted an instance.
func (t *Table) Holders(ref wire.Ref) uint64 {
	l := t.byName[ref.Lane]
	return t.committee.Weigh(func(member int) bool {
		pruned := l != nil && l.peerFloors != nil && l.peerFloors[member] > ref.Seq
		return member != t.committee.Self && !pruned && !t.roster.Retired(member)
	})
}

// LacksQuorum reports whether those who may hold an instance, with us, are fewer than n−f.
func (t *Table) LacksQuorum(ref wire.Ref) bool {
	weight := t.Holders(ref)
	if t.committee.Votes() {
		weight += t.committee.Weights[t.committee.Self]
	}
	return weight < t.committee.Quorum()
}

// Lost reports whether an outcome can neither be reached nor learnt. A false
// floor only takes away the liar's own weight, so it cannot hide correct holders.
func (t *Table) Lost(ref wire.Ref) bool {
	return t.LacksQuorum(ref) && !t.committee.Vouches(ref.Lane.Op, t.Holders(ref))
}

// Note returns the holdings to tell peers, if it is time to.
func (t *Table) Note(now time.Duration) (holdings []wire.Holding, due bool) {
	n, interval := &t.notes, t.roster.NoteInterval()
	if n.told && now-n.toldAt < interval {
		return nil, false
	}
	var decided uint64
	for _, l := range t.all {
		decided += l.floor + l.decided.Len()
	}
	if idle := decided == n.decided && now > 5*interval; idle && n.told && now-n.toldAt < 3*interval {
		return nil, false
	}
	n.told = true
	n.toldAt = now
	n.decided = decided
	// A lane may take two holdings.
	for told, ranges := 0, 0; told < len(t.all) && len(holdings)+2 <= wire.MaxHoldings && ranges < maxToldRanges; told++ {
		for _, h := range t.all[n.nextLane%len(t.all)].nextHoldings() {
			holdings = append(holdings, h)
			ranges += len(h.Decided) + len(h.Spans)
		}
		n.nextLane++
	}
	return holdings, true
}
