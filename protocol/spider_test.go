package protocol

import (
	"slices"
	"testing"
)

// chain is the spider graph of two values at R = 2.
var chain = []Decision{{"0", 2}, {"0", 1}, {}, {"1", 1}, {"1", 2}}

func TestDistanceCountsEdges(t *testing.T) {
	for i, a := range chain {
		for j, b := range chain {
			if got := a.Distance(b); got != max(i-j, j-i) {
				t.Errorf("%v to %v is %d", a, b, got)
			}
		}
	}
}

func TestValidSubtree(t *testing.T) {
	candidates := append([]Decision{{"2", 1}, {"0", 3}, {"0", 0}, {Bottom, 1}}, chain...)
	for _, c := range []struct {
		inputs     []Value
		refinement int
		want       []Decision
	}{
		{nil, 2, nil},
		{[]Value{"0", "0"}, 2, chain[:1]},
		{[]Value{"0"}, 1, chain[1:2]},
		{[]Value{"0", "1", "0"}, 2, chain},
		{[]Value{"0", "1"}, 1, chain[1:4]},
	} {
		got := slices.DeleteFunc(slices.Clone(candidates), func(d Decision) bool { return !d.ValidFor(c.inputs, c.refinement) })
		if !slices.Equal(got, c.want) {
			t.Errorf("%q at R=%d allows %v", c.inputs, c.refinement, got)
		}
	}
}

func TestCentrelessReadsTheCentreAsOwnInput(t *testing.T) {
	for _, d := range chain {
		want := d
		if d.Grade == 0 {
			want = Decision{"own", 1}
		}
		if got := d.Centreless("own"); got != want {
			t.Errorf("%v reads as %v", d, got)
		}
	}
}

func TestApproximateAgreementSpacesVerticesByEpsilon(t *testing.T) {
	for refinement, epsilon := range map[int]float64{1: 0.5, 2: 0.25} {
		for i, d := range chain[2-refinement : 3+refinement] {
			if got := d.Approximate("1", refinement); got != float64(i)*epsilon {
				t.Errorf("%v at R=%d is %v", d, refinement, got)
			}
		}
	}
}
