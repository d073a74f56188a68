package spec

import (
	"fmt"
	"testing"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/prove"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// firstGap returns the first step of the proof that does not hold, or nil.
func firstGap(t *testing.T, spec *notation.Spec, solver *smt.Solver) *prove.Obligation {
	t.Helper()
	for _, o := range prove.Obligations(spec) {
		holds, err := o.Holds(t.Context(), solver)
		if err != nil {
			t.Fatalf("%v: %v", o, err)
		}
		if !holds {
			return &o
		}
	}
	return nil
}

func mustProve(t *testing.T, spec *notation.Spec, solver *smt.Solver) {
	t.Helper()
	if gap := firstGap(t, spec, solver); gap != nil {
		t.Fatalf("cannot prove %v", gap)
	}
	var names []string
	for _, theorem := range spec.Theorems {
		names = append(names, theorem.Name)
	}
	t.Logf("proved %v for every n > 3f, in %d steps", names, len(prove.Obligations(spec)))
}

func mustBeConsistent(t *testing.T, o prove.Obligation) {
	t.Helper()
	if consistent, err := o.Consistent(t.Context(), solver(t)); err != nil {
		t.Errorf("%v: %v", o, err)
	} else if !consistent {
		t.Errorf("%v: the assumptions contradict each other", o)
	}
}

func TestSafetyOfEveryCommittee(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v variant) { mustProve(t, v.load(t), solver(t)) })
}

func TestTheFactsHaveAModel(t *testing.T) {
	mustBeConsistent(t, prove.Axioms(expressGraded.load(t)))

	absurd := expressGraded.load(t, edit{"for [n] A: everybody A", "for [n] A: everybody A and false"})
	if consistent, err := prove.Axioms(absurd).Consistent(t.Context(), solver(t)); consistent || err != nil {
		t.Errorf("a false fact has a model: %t, %v", consistent, err)
	}
}

func TestNoStepOfTheProofIsVacuous(t *testing.T) {
	onlyIfThorough(t)
	forEachVariant(t, func(t *testing.T, v variant) {
		for _, o := range prove.Obligations(v.load(t)) {
			mustBeConsistent(t, o)
		}
	})
}

func TestTheProofNeedsNoLuck(t *testing.T) {
	onlyIfThorough(t)
	for seed := 1; seed <= 10; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			solver(t)
			mustProve(t, expressGraded.load(t), &smt.Solver{Seed: seed})
		})
	}
}
