package spec

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/spec/internal/explore"
	"github.com/ccpeer/ccpeer/spec/internal/notation"
)

// counterexample returns an execution that breaks the named property, or nil.
func counterexample(t *testing.T, spec *notation.Spec, property string, c explore.Committee, valueCount int) *explore.Trace {
	t.Helper()
	search := explore.Search{Spec: spec, Committee: c, Values: values(valueCount), Solver: solver(t)}
	named := func(c *notation.Claim) bool { return c.Name == property }
	find, claims := search.Break, spec.Theorems
	if slices.ContainsFunc(spec.Goals, named) {
		find, claims = search.Hang, spec.Goals
	}
	trace, err := find(t.Context(), claims[slices.IndexFunc(claims, named)])
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func mustHold(t *testing.T, spec *notation.Spec, property string, c explore.Committee, valueCount int) {
	t.Helper()
	if trace := counterexample(t, spec, property, c, valueCount); trace != nil {
		t.Fatalf("%s breaks:\n%v", property, trace)
	}
	t.Logf("%s holds in every execution of %+v with %d values", property, c, valueCount)
}

// Four values let each correct member have its own, and the faulty one another.
func TestTerminationOfFourMembers(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v variant) { mustHold(t, v.load(t), "termination", equals(4, 1), 4) })
}

// A search that overlooked executions would find no hang either.
func TestTheSearchReachesEveryEnding(t *testing.T) {
	t.Parallel()
	for _, ending := range []string{
		"somebody Centre and somebody Middle(any)",
		"somebody Middle(any) and somebody Leaf(any)",
		"not somebody Input(any)",
	} {
		spec := expressGraded.load(t, edit{"everybody decided", "not (" + ending + ")"})
		if counterexample(t, spec, "termination", equals(4, 1), 2) == nil {
			t.Errorf("no execution ends with %s", ending)
		}
	}
}

func TestTerminationOfOtherCommittees(t *testing.T) {
	onlyIfThorough(t)
	for _, c := range []explore.Committee{
		equals(5, 1),
		equals(6, 1),
		equals(7, 2),
		{Weights: []uint64{1, 1, 1, 1}, F: 1},
		{Weights: []uint64{3, 2, 2, 1, 2}, F: 3, Faulty: []int{3, 4}},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			forEachVariant(t, func(t *testing.T, v variant) { mustHold(t, v.load(t), "termination", c, 3) })
		})
	}
}

// The search shares no invariant, fact or law with the proof.
func TestTheSearchAgreesWithTheProof(t *testing.T) {
	onlyIfThorough(t)
	forEachVariant(t, func(t *testing.T, v variant) {
		spec := v.load(t)
		for _, theorem := range spec.Theorems {
			mustHold(t, spec, theorem.Name, equals(4, 1), 3)
		}
	})
}
