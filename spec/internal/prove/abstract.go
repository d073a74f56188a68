package prove

import (
	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

const (
	memberSort smt.Sort = "Member"
	thingSort  smt.Sort = "Thing"
)

var bottom = smt.Unknown("bottom", thingSort)

// abstract is any committee and any values. It has no weights: the sets that
// reach a threshold are a sort, of which only the facts are known.
type abstract struct{}

func (abstract) Bottom() *smt.Term                         { return bottom }
func (abstract) Same(a, b *smt.Term) *smt.Term             { return smt.Equal(a, b) }
func (abstract) SomeThing(p notation.Predicate) *smt.Term  { return smt.Exists(thingSort, p) }
func (abstract) SomeMember(p notation.Predicate) *smt.Term { return smt.Exists(memberSort, p) }
func (abstract) Faulty(member *smt.Term) *smt.Term         { return faulty(member) }

func (abstract) Reach(t notation.Threshold, p notation.Predicate) *smt.Term {
	return smt.Exists(smt.Sort(t.Text), func(set *smt.Term) *smt.Term {
		return smt.ForAll(memberSort, func(member *smt.Term) *smt.Term {
			return smt.Implies(contains(t, set, member), p(member))
		})
	})
}

func faulty(member *smt.Term) *smt.Term { return smt.Unknown("faulty", smt.Bool, member) }

func contains(t notation.Threshold, set, member *smt.Term) *smt.Term {
	return smt.Unknown("in "+t.Text, smt.Bool, set, member)
}

// axiom states a fact for all sets of the right sorts.
func axiom(fact *notation.Claim) *smt.Term {
	in := map[*notation.Kind]notation.Predicate{}
	var quantify func(sets []notation.Set) *smt.Term
	quantify = func(sets []notation.Set) *smt.Term {
		if len(sets) == 0 {
			return fact.Holds(scopeOf(func(member *smt.Term, k *notation.Kind, _ notation.Match, _ *smt.Term) *smt.Term {
				return in[k](member)
			}))
		}
		first := sets[0]
		return smt.ForAll(smt.Sort(first.Threshold.Text), func(set *smt.Term) *smt.Term {
			in[first.Kind] = func(member *smt.Term) *smt.Term { return contains(first.Threshold, set, member) }
			return quantify(sets[1:])
		})
	}
	return quantify(fact.Sets)
}

func scopeOf(votes notation.Votes) notation.Scope {
	return notation.Scope{Universe: abstract{}, Votes: votes}
}
