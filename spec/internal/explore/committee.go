// Package explore reads a specification for one committee. A [Monitor] checks
// an execution against the rules, and a [Search] goes through all executions.
package explore

import (
	"cmp"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// Committee is the members of an instance.
type Committee struct {
	Weights []uint64
	F       uint64
	// Faulty lists those who need not follow the rules.
	Faulty []int
}

// Vote is a vote or a decision. An empty Value is ⊥.
type Vote struct{ Kind, Value string }

func (v Vote) String() string { return v.Kind + "(" + cmp.Or(v.Value, "⊥") + ")" }

// finite is a committee and a list of things. Both are numbered; thing 0 is ⊥.
type finite struct {
	Committee
	total   uint64
	members []*smt.Term
	correct []int
	things  []*smt.Term
	names   []string // of the things
	least   map[string]uint64
}

func newFinite(c Committee) *finite {
	u := &finite{Committee: c, least: map[string]uint64{}}
	for i, weight := range c.Weights {
		u.total, u.members = u.total+weight, append(u.members, smt.Number(i))
		if !slices.Contains(c.Faulty, i) {
			u.correct = append(u.correct, i)
		}
	}
	u.thing("")
	return u
}

// thing returns the number of a value, which it adds if it is new.
func (u *finite) thing(value string) int {
	if i := slices.Index(u.names, value); i >= 0 {
		return i
	}
	u.names, u.things = append(u.names, value), append(u.things, smt.Number(len(u.things)))
	return len(u.things) - 1
}

func (u *finite) isFaulty(member int) bool { return slices.Contains(u.Committee.Faulty, member) }

func (u *finite) Bottom() *smt.Term                         { return u.things[0] }
func (u *finite) Same(a, b *smt.Term) *smt.Term             { return smt.Truth(a == b) }
func (u *finite) Faulty(member *smt.Term) *smt.Term         { return smt.Truth(u.isFaulty(member.Value())) }
func (u *finite) SomeThing(p notation.Predicate) *smt.Term  { return smt.Or(each(u.things, p)...) }
func (u *finite) SomeMember(p notation.Predicate) *smt.Term { return smt.Or(each(u.members, p)...) }

func (u *finite) Reach(t notation.Threshold, p notation.Predicate) *smt.Term {
	if _, known := u.least[t.Text]; !known {
		u.least[t.Text] = t.Least(u.total, u.F)
	}
	return atLeast(u.least[t.Text], u.total, u.Weights, each(u.members, p))
}

// atLeast tells whether the weights that count, out of a total, add up to need.
func atLeast(need, total uint64, weights []uint64, counts []*smt.Term) *smt.Term {
	if need == 0 || need > total {
		return smt.Truth(need == 0)
	}
	rest := func(need uint64) *smt.Term { return atLeast(need, total-weights[0], weights[1:], counts[1:]) }
	switch less := need - min(need, weights[0]); counts[0] {
	case smt.True:
		return rest(less)
	case smt.False:
		return rest(need)
	default:
		return smt.Or(smt.And(counts[0], rest(less)), rest(need))
	}
}

func each(terms []*smt.Term, p notation.Predicate) []*smt.Term {
	results := make([]*smt.Term, len(terms))
	for i, t := range terms {
		results[i] = p(t)
	}
	return results
}

// entry is one member's vote or decision.
type entry struct {
	member int
	kind   *notation.Kind
	thing  int
}

func (u *finite) vote(e entry) Vote { return Vote{e.kind.Name, u.names[e.thing]} }

func (e entry) matches(m notation.Match, thing *smt.Term) bool {
	return m == notation.Any || (e.thing == thing.Value()) == (m == notation.Exactly)
}

// counts reports whether a validator that hears of this takes any notice.
func (e entry) counts() bool {
	ignored := e.kind.Decision || e.kind.Valued && e.thing == 0 || e.kind.Bare && e.thing != 0
	return !ignored
}

// votes is the set of the entries for which has is true.
func (u *finite) votes(has func(entry) *smt.Term) notation.Votes {
	return func(member *smt.Term, k *notation.Kind, m notation.Match, thing *smt.Term) *smt.Term {
		return u.SomeThing(func(carried *smt.Term) *smt.Term {
			if e := (entry{member.Value(), k, carried.Value()}); e.matches(m, thing) {
				return has(e)
			}
			return smt.False
		})
	}
}

// owes tells whether a validator has yet to do something that a rule obliges it to.
func (u *finite) owes(r notation.Rule, view notation.Scope, thing *smt.Term, kinds []*notation.Kind) *smt.Term {
	done := []*smt.Term{view.Own(view.Self, r.Kind, notation.Exactly, thing)}
	for _, k := range kinds {
		if k == r.Kind && k.Once || k.Decision && r.Kind.Decision {
			done = append(done, view.Own(view.Self, k, notation.Any, thing))
		}
	}
	if open := smt.Not(smt.Or(done...)); open != smt.False {
		return smt.And(open, r.Obliges(view, thing))
	}
	return smt.False
}
