package prove

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// venn is any weighted committee, cut into regions by a fact's sets and by who
// is faulty. The fact cannot tell apart the members of a region, so a region
// stands for them all, and only its weight is unknown.
type venn struct {
	abstract // for things, which no fact counts
	regions  []*smt.Term
	n, f     *smt.Term
}

// Bit 0 of a region's index says that it is faulty, and bit i+1 that it is in set i.
func (v venn) has(region *smt.Term, bit int) *smt.Term {
	return smt.Truth(slices.Index(v.regions, region)>>bit&1 == 1)
}

func (v venn) Faulty(region *smt.Term) *smt.Term { return v.has(region, 0) }

// SomeMember relies on every member having some weight.
func (v venn) SomeMember(p notation.Predicate) *smt.Term {
	return smt.Less(smt.Number(0), v.weight(p))
}

func (v venn) Reach(t notation.Threshold, p notation.Predicate) *smt.Term {
	needed := smt.Sum(smt.Times(t.N, v.n), smt.Times(t.F, v.f), smt.Times(t.Plus, smt.Number(1)))
	return smt.AtMost(needed, smt.Times(t.Scale, v.weight(p)))
}

func (v venn) weight(p notation.Predicate) *smt.Term {
	var weights []*smt.Term
	for _, region := range v.regions {
		weights = append(weights, smt.If(p(region), region, smt.Number(0)))
	}
	return smt.Sum(weights...)
}

// followsFromWeights is the proof of a fact. It also shows that some set reaches
// each threshold, which the induction assumes in giving each a sort.
func followsFromWeights(fact *notation.Claim) Obligation {
	v := venn{f: smt.Unknown("f", smt.Int)}
	var premises []*smt.Term
	for i := range 2 << len(fact.Sets) {
		v.regions = append(v.regions, smt.Unknown(fmt.Sprint("region ", i), smt.Int))
		premises = append(premises, smt.AtMost(smt.Number(0), v.regions[i]))
	}
	v.n = smt.Sum(v.regions...)
	premises = append(premises, smt.AtMost(v.weight(v.Faulty), v.f), smt.Less(smt.Times(3, v.f), v.n))

	bits := map[*notation.Kind]int{}
	var reached, reachable []*smt.Term
	for i, set := range fact.Sets {
		bits[set.Kind] = i + 1
		reached = append(reached, v.Reach(set.Threshold, func(region *smt.Term) *smt.Term { return v.has(region, i+1) }))
		reachable = append(reachable, v.Reach(set.Threshold, func(*smt.Term) *smt.Term { return smt.True }))
	}
	in := func(region *smt.Term, k *notation.Kind, _ notation.Match, _ *smt.Term) *smt.Term {
		return v.has(region, bits[k])
	}
	holds := smt.Implies(smt.And(reached...), fact.Holds(notation.Scope{Universe: v, Votes: in}))
	return Obligation{fact.Name, "from the weights", smt.And(premises...), smt.And(holds, smt.And(reachable...))}
}
