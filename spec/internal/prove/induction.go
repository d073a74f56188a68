package prove

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// A state is the votes that correct validators have cast, and their decisions.
// A step adds one of them.

// mentions gathers the kinds that formulas speak of. Leaving out the laws of the
// others keeps each question small.
type mentions []*notation.Kind

func (m *mentions) scope(v votes) notation.Scope {
	return scopeOf(func(member *smt.Term, k *notation.Kind, match notation.Match, thing *smt.Term) *smt.Term {
		if !slices.Contains(*m, k) {
			*m = append(*m, k)
		}
		return v.match(member, k, match, thing)
	})
}

// assume is what the cited claims say of a state that can be reached.
func (m *mentions) assume(cited []*notation.Claim, state votes) *smt.Term {
	var all []*smt.Term
	for _, claim := range cited {
		if claim.Sets != nil {
			all = append(all, axiom(claim))
		} else {
			all = append(all, claim.Holds(m.scope(state)))
		}
	}
	return smt.And(all...)
}

// induction proves that an invariant holds at the start and that no rule breaks it.
func induction(invariant *notation.Claim, rules []notation.Rule) []Obligation {
	var kinds mentions
	invariant.Holds(kinds.scope(someVotes("cast")))
	facts := slices.DeleteFunc(slices.Clone(invariant.By), func(c *notation.Claim) bool { return c.Sets == nil })
	all := []Obligation{{invariant.Name, "at the start", kinds.assume(facts, noVotes()), invariant.Holds(scopeOf(noVotes().match))}}
	for _, r := range rules {
		// A rule whose premise is plainly false belongs to the other refinement.
		if o := step(invariant, r); slices.Contains(kinds, r.Kind) && o.premise != smt.False {
			all = append(all, o)
		}
	}
	return all
}

// step proves that a rule keeps an invariant. The validator has heard any of the
// correct votes, and anything at all from the faulty. What it heard before an
// earlier step plays no part, so it may have restarted in between.
func step(invariant *notation.Claim, r notation.Rule) Obligation {
	var castKinds, heardKinds mentions
	cast, heard := someVotes("cast"), someVotes("heard")
	self, thing := smt.Unknown("self", memberSort), smt.Unknown("thing", thingSort)
	view := heardKinds.scope(heard)
	view.Self, view.Own = self, castKinds.scope(cast).Votes

	repeats := smt.And(smt.Truth(r.Kind.Once), view.Own(self, r.Kind, notation.Any, bottom))
	acts := smt.And(smt.Not(faulty(self)), r.Allows(view, thing), smt.Not(repeats))
	before := castKinds.assume(append(slices.Clip(invariant.By), invariant), cast)
	return Obligation{
		Claim:      invariant.Name,
		Case:       fmt.Sprintf("when %s casts %s", r.Name, r.Kind.Name),
		premise:    smt.And(acts, before, cast.laws(castKinds), heard.laws(heardKinds), heard.within(cast, heardKinds)),
		conclusion: invariant.Holds(scopeOf(cast.plus(self, r.Kind, thing).match)),
	}
}

// consequence proves a lemma or a theorem from what it cites. Steps only add
// votes, so a later state is one that can be reached and that holds the present.
func consequence(claim *notation.Claim) Obligation {
	var kinds mentions
	states := []votes{someVotes("cast")}
	scope := kinds.scope(states[0])
	scope.Later = func(*notation.Formula) notation.Votes {
		future := someVotes(fmt.Sprint("future ", len(states)))
		states = append(states, future)
		return kinds.scope(future).Votes
	}
	conclusion := claim.Holds(scope)
	var premises []*smt.Term
	for i, state := range states {
		premises = append(premises, kinds.assume(claim.By, state))
		premises = append(premises, state.laws(kinds))
		if i > 0 {
			premises = append(premises, states[0].within(state, kinds))
		}
	}
	return Obligation{claim.Name, "from what it cites", smt.And(premises...), conclusion}
}
