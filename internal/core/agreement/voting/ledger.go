package voting

import (
	"math/bits"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// ledger remembers who has voted for what in one instance. It stands before the
// machines to drop repeats, to notice contradictions, and to bound the values
// that they have to hold.
type ledger struct {
	pages []page // the first is the zero stage's, which has the Done votes
	dones doneCount

	// With equal inputs each of these lists has one entry.
	firstPage  [1]page
	firstValue [1]protocol.Value
}

// page is the ledger of one stage.
type page struct {
	stage   wire.Stage
	values  []protocol.Value
	rows    []row // by member
	charges []charge
	hold    offerHold
}

// row is one member's votes of the once-only kinds.
type row struct {
	choice [onceOnlyKinds]uint16 // 1 + the index in values, or 0 if not cast
	grade  uint8                 // of its Done
	novel  uint8                 // values that it was the first to name, inputs aside
}

const onceOnlyKinds = 11

type charge struct{ member, bytes int }

// column returns the place of a once-only kind in a row.
func column(kind protocol.Kind) int {
	return bits.OnesCount16(uint16(wire.OnceOnly) & (1<<kind - 1))
}

func (l *ledger) begin(members int) {
	l.firstPage[0] = page{values: l.firstValue[:0], rows: make([]row, members)}
	l.pages = l.firstPage[:]
}

func (l *ledger) find(stage wire.Stage) *page {
	for i := range l.pages {
		if l.pages[i].stage == stage {
			return &l.pages[i]
		}
	}
	return nil
}

func (l *ledger) page(stage wire.Stage) *page {
	if p := l.find(stage); p != nil {
		return p
	}
	l.pages = append(l.pages, page{stage: stage, rows: make([]row, len(l.pages[0].rows))})
	return &l.pages[len(l.pages)-1]
}

// vote returns a member's vote of a once-only kind, if it has arrived.
func (l *ledger) vote(member int, stage wire.Stage, kind protocol.Kind) (protocol.Value, bool) {
	if p := l.find(stage); p != nil {
		if choice := p.rows[member].choice[column(kind)]; choice != 0 {
			return p.values[choice-1], true
		}
	}
	return protocol.Bottom, false
}

// unanimous reports whether every member has the same input in the latest stage.
func (l *ledger) unanimous(opening protocol.Kind) bool {
	rows, input := l.pages[len(l.pages)-1].rows, column(opening)
	first := rows[0].choice[input]
	return first != 0 && !slices.ContainsFunc(rows, func(r row) bool { return r.choice[input] != first })
}

// forgetBefore drops the pages of earlier attempts.
func (l *ledger) forgetBefore(env *Env, attempt uint32) {
	kept := l.pages[:1]
	for _, p := range l.pages[1:] {
		if p.stage.Attempt >= attempt {
			kept = append(kept, p)
		} else {
			p.refund(env)
		}
	}
	clear(l.pages[len(kept):])
	l.pages = kept
}

// enter writes a ballot into the ledger and returns the part of it that is new.
func (l *ledger) enter(t turn, from int, b wire.Ballot) wire.Ballot {
	p := l.page(b.Stage)
	r := &p.rows[from]
	for kind := range (b.Kinds & wire.OnceOnly).All {
		if choice := r.choice[column(kind)]; choice != 0 {
			earlier := wire.Ballot{Stage: b.Stage, Kinds: wire.KindsOf(kind), Grade: r.grade, Value: p.values[choice-1]}
			if earlier.Contradicts(b) {
				t.Conflicts = append(t.Conflicts, Conflict{from, t.in.Ref, earlier, b})
			}
			b.Kinds &^= earlier.Kinds
		}
	}
	index := slices.Index(p.values, b.Value)
	if b.Kinds == 0 || (index < 0 && !p.mayIntroduce(t, from, b)) {
		return wire.Ballot{}
	}
	if index < 0 {
		index = len(p.values)
		p.values = append(p.values, b.Detached().Value)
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
func (p *page) mayIntroduce(t turn, from int, b wire.Ballot) bool {
	if b.Stage.Round > 0 {
		return b.Value == protocol.Bottom || b.Value == bitValue(false) || b.Value == bitValue(true)
	}
	if b.Value == protocol.Bottom || from == t.Committee.Self || b.Kinds.Has(t.Committee.Opening(t.in.Ref.Lane.Op)) {
		return true
	}
	r, sender, cost := &p.rows[from], &t.accounts[from], limits.EntryOverhead+len(b.Value)
	if r.novel >= limits.MaxNovelValues || sender.novelty+cost > t.Quota.Novelty {
		t.Roster.Drop(from, b.Kinds)
		return false
	}
	r.novel++
	sender.novelty += cost
	p.charges = append(p.charges, charge{from, cost})
	return true
}

func (p *page) refund(env *Env) {
	for _, c := range p.charges {
		env.accounts[c.member].novelty -= c.bytes
	}
}
