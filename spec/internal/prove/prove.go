// Package prove proves a specification's theorems for every committee, with any
// weights and any number of values.
//
// The facts about thresholds follow from the weights by arithmetic. The
// invariants follow from the facts by induction over the votes cast, and the
// theorems from the invariants.
package prove

import (
	"context"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// Obligation is one step of the proof: that a premise implies a conclusion.
type Obligation struct {
	// Claim names what is being proved, and Case which part of its proof this is.
	Claim, Case         string
	premise, conclusion *smt.Term
}

func (o Obligation) String() string { return fmt.Sprintf("%s, %s", o.Claim, o.Case) }

// Obligations lists the whole proof.
func Obligations(s *notation.Spec) []Obligation {
	all := []Obligation{lawsHold()}
	for _, fact := range s.Facts {
		all = append(all, followsFromWeights(fact))
	}
	for _, invariant := range s.Invariants {
		all = append(all, induction(invariant, s.Rules)...)
	}
	for _, claim := range slices.Concat(s.Lemmas, s.Theorems) {
		all = append(all, consequence(claim))
	}
	return all
}

// Holds reports whether the conclusion follows from the premise.
func (o Obligation) Holds(ctx context.Context, solver *smt.Solver) (bool, error) {
	model, err := solver.Solve(ctx, smt.And(o.premise, smt.Not(o.conclusion)))
	return model == nil && err == nil, err
}

// Consistent reports whether the premise can be true. If not, it proves anything.
func (o Obligation) Consistent(ctx context.Context, solver *smt.Solver) (bool, error) {
	model, err := solver.Solve(ctx, o.premise)
	return model != nil, err
}

// Axioms is the obligation whose premise is every fact at once, and that somebody
// is faulty. It has nothing to prove: it is there to be found consistent.
func Axioms(s *notation.Spec) Obligation {
	premises := []*smt.Term{smt.Exists(memberSort, faulty)}
	for _, fact := range s.Facts {
		premises = append(premises, axiom(fact))
	}
	return Obligation{"the facts", "all together", smt.And(premises...), smt.True}
}
