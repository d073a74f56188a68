// Package lanes knows where each instance of an epoch is: in memory, asleep on
// disk, or pruned. It can sort a vote without reading the store, and it decides
// what is kept.
package lanes

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Place is where an instance is.
type Place uint8

// The places.
const (
	Unknown  Place = iota // we have neither an input nor an outcome
	InMemory              // see voting.Life
	Parked                // on disk with our input and no outcome
	Stored                // on disk with its outcome
	Pruned                // it can never be voted in again
)

// Lane is a series of instances. A nil Lane, which has had none, can be read.
type Lane struct {
	Name wire.Lane

	open      ordered.Map[uint64, *voting.Instance]
	floor     uint64       // everything below is pruned
	decided   ordered.Seqs // the outcome is on disk
	parked    ordered.Seqs
	settled   ordered.Seqs // nobody needs our votes; known only for this run
	abandoned ordered.Seqs // parked, and pruned by the peers; likewise

	peerFloors []uint64 // by member, as they claim; nil until one has pruned
	toldRuns   int      // how many runs of decided, from the top, we last told peers of
}

// Find says where an instance is, and returns it if that is in memory.
func (l *Lane) Find(seq uint64) (Place, *voting.Instance) {
	if l == nil {
		return Unknown, nil
	}
	switch in := l.open.Get(seq); {
	case in != nil:
		return InMemory, in
	case l.decided.Has(seq):
		return Stored, nil
	case seq < l.floor || l.abandoned.Has(seq):
		return Pruned, nil
	case l.parked.Has(seq):
		return Parked, nil
	}
	return Unknown, nil
}

// Floor is the lowest number that retention has left.
func (l *Lane) Floor() uint64 {
	if l == nil {
		return 0
	}
	return l.floor
}

// Decided returns the instances whose outcome is on disk, to be read only.
func (l *Lane) Decided() *ordered.Seqs {
	if l == nil {
		return &ordered.Seqs{}
	}
	return &l.decided
}

// Settled reports whether a stored instance is known to need no vote of ours.
func (l *Lane) Settled(seq uint64) bool { return l.settled.Has(seq) }

// Open yields the instances in memory.
func (l *Lane) Open(yield func(uint64, *voting.Instance) bool) { l.open.All(yield) }

// Add notes that an instance has come into memory.
func (l *Lane) Add(in *voting.Instance) {
	l.open.Set(in.Ref.Seq, in)
	l.parked.Remove(in.Ref.Seq)
}

// Announce notes that an outcome is on disk, and reports whether that is news.
func (l *Lane) Announce(seq uint64) bool {
	before := l.decided.Len()
	l.decided.Add(seq)
	return l.decided.Len() > before
}

// Remove notes that an instance has left memory.
func (l *Lane) Remove(in *voting.Instance) {
	l.open.Take(in.Ref.Seq)
	switch in.Life() {
	case voting.Running:
		l.parked.Add(in.Ref.Seq)
	case voting.Settled:
		l.settled.Add(in.Ref.Seq)
	case voting.Decided:
	}
}

// Raise has the instances below a new floor evicted, and reports whether the floor rose.
func (l *Lane) Raise(floor uint64, evict func(*voting.Instance)) bool {
	if floor <= l.floor {
		return false
	}
	for seq, in := range l.open.All {
		if seq < floor {
			evict(in)
		}
	}
	l.floor = floor
	for _, set := range []*ordered.Seqs{&l.decided, &l.parked, &l.settled, &l.abandoned} {
		set.RemoveBelow(floor)
	}
	return true
}

// Abandon gives up a parked instance for this run.
func (l *Lane) Abandon(seq uint64) { l.abandoned.Add(seq) }

// PrunedError says why an instance is out of reach.
func PrunedError(l *Lane, ref wire.Ref) error {
	if ref.Seq < l.Floor() {
		return fmt.Errorf("%w: %s is below its lane's floor, %d; use a later number, or a longer retention", errs.ErrPruned, ref, l.floor)
	}
	return fmt.Errorf("%w: other validators no longer hold %s; use a later number or epoch", errs.ErrPruned, ref)
}

// nextHoldings describes the lane. If it has many gaps, that is its next page and
// a summary of the whole, whose last and smaller span needs a second holding.
func (l *Lane) nextHoldings() []wire.Holding {
	runs := l.decided.Runs()
	if l.toldRuns >= len(runs) {
		l.toldRuns = 0
	}
	end := len(runs) - l.toldRuns
	start := max(0, end-wire.MaxHeldRanges)
	l.toldRuns += end - start
	if start == 0 {
		l.toldRuns = 0
	}
	h := wire.Holding{Lane: l.Name, Floor: l.floor, Decided: slices.Clone(runs[start:end])}
	if len(runs) <= wire.MaxHeldRanges {
		return []wire.Holding{h}
	}
	count := l.decided.Len()
	size := min(max(count/wire.MaxHeldRanges+1, wire.MaxHeldRanges/2), wire.MaxWanted)
	spans := l.decided.Spans(size)
	h.Spans = spans[max(0, len(spans)-wire.MaxHeldRanges):]
	h.SpanSize = uint32(size)
	rest := count % size
	if rest == 0 {
		return []wire.Holding{h}
	}
	top := wire.Range{First: l.decided.Nth(count - rest), Last: runs[len(runs)-1].Last}
	return []wire.Holding{h, {Lane: l.Name, Floor: l.floor, Spans: []wire.Range{top}, SpanSize: uint32(rest)}}
}
