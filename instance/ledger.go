package instance

import (
	"math/bits"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// ledger remembers who has voted for what in one instance. It stands before the
// machines to drop repeats, to notice contradictions, and to bound the values
// that they have to hold.
type ledger struct {
	pages   []page
	charges []charge
}

// page is the ledger of one stage.
type page struct {
	stage  wire.Stage
	values []protocol.Value
	rows   []row // by member
}

// row is one member's votes of the once-only kinds.
type row struct {
	choice [onceOnlyKinds]uint16 // 1 + the index in values, or 0 if not cast
	grade  uint8                 // of its Done
	novel  uint8                 // values that it was the first to name, inputs aside
}

const onceOnlyKinds = 9

type charge struct{ member, bytes int }

// column returns the place of a once-only kind in a row.
func column(kind protocol.Kind) int {
	return bits.OnesCount16(uint16(wire.OnceOnly) & (1<<kind - 1))
}

func (l *ledger) find(stage wire.Stage) *page {
	for i := range l.pages {
		if l.pages[i].stage == stage {
			return &l.pages[i]
		}
	}
	return nil
}

func (l *ledger) page(stage wire.Stage, members int) *page {
	if p := l.find(stage); p != nil {
		return p
	}
	l.pages = append(l.pages, page{stage: stage, rows: make([]row, members)})
	return &l.pages[len(l.pages)-1]
}

// hasCast reports whether a member's vote of a once-only kind has arrived.
func (l *ledger) hasCast(member int, stage wire.Stage, kind protocol.Kind) bool {
	p := l.find(stage)
	return p != nil && p.rows[member].choice[column(kind)] != 0
}

// unanimous reports whether every member has the same Input in the latest stage.
func (l *ledger) unanimous() bool {
	rows, input := l.pages[len(l.pages)-1].rows, column(protocol.Input)
	first := rows[0].choice[input]
	return first != 0 && !slices.ContainsFunc(rows, func(r row) bool { return r.choice[input] != first })
}

func (l *ledger) refund(members []member) {
	for _, c := range l.charges {
		members[c.member].novelty -= c.bytes
	}
}

// enter writes a ballot into the ledger and returns the part of it that is new.
func (in *instance) enter(from int, b wire.Ballot) wire.Ballot {
	p := in.ledger.page(b.Stage, len(in.epoch.peers))
	r := &p.rows[from]
	for kind := range (b.Kinds & wire.OnceOnly).All {
		if choice := r.choice[column(kind)]; choice != 0 {
			earlier := wire.Ballot{Stage: b.Stage, Kinds: wire.KindsOf(kind), Grade: r.grade, Value: p.values[choice-1]}
			if earlier.Contradicts(b) {
				in.epoch.accuse(from, in.ref, earlier, b)
			}
			b.Kinds &^= earlier.Kinds
		}
	}
	index := slices.Index(p.values, b.Value)
	if b.Kinds == 0 || index < 0 && !in.mayIntroduce(from, r, b) {
		return wire.Ballot{}
	}
	if index < 0 {
		index, p.values = len(p.values), append(p.values, b.Detached().Value)
	}
	for kind := range (b.Kinds & wire.OnceOnly).All {
		r.choice[column(kind)] = uint16(index + 1)
	}
	if b.Kinds.Has(wire.Done) {
		r.grade = b.Grade
	}
	b.Value = p.values[index]
	return b
}

// mayIntroduce decides on a ballot for a value that is new to its stage.
//
// A member's input is always let in. Any other value that a correct member
// votes for is some correct member's input, so if a limit turns the vote away,
// repair brings it back at a time when the value is no longer new.
func (in *instance) mayIntroduce(from int, r *row, b wire.Ballot) bool {
	e := in.epoch
	if b.Stage.Round > 0 {
		return b.Value == protocol.Bottom || b.Value == "\x00" || b.Value == "\x01"
	}
	if b.Value == protocol.Bottom || from == e.self || b.Kinds.Has(e.openingKind(in.ref.Lane.Op)) {
		return true
	}
	sender, cost := &e.peers[from], entryOverhead+len(b.Value)
	if r.novel >= maxNovelValues || sender.novelty+cost > e.m.quota(noveltyBudget) {
		e.drop(from, b.Kinds)
		return false
	}
	r.novel++
	sender.novelty += cost
	in.ledger.charges = append(in.ledger.charges, charge{from, cost})
	return true
}
