package sim

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

// The machines count incrementally. This holds them to the naive model on any
// sequence of votes at all, even one that more than f liars would be needed for.
func TestMachinesAnswerAsTheModelDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	for _, a := range protocol.Algorithms() {
		grades := map[int]bool{}
		for trial := 0; trial < scaled(600) || len(grades) < 3; trial++ {
			weights := equalWeights(max(4, smallestCommittee(a, 1)) + rng.IntN(3))
			for i := range weights {
				weights[i] += rng.Uint64N(uint64(1 + trial%3))
			}
			p := protocol.Params{Algorithm: a, Refinement: 1 + trial%2, Weights: weights, MaxFaulty: a.MaxFaulty(sum(weights))}
			if d, ok := compareWithModel(t, rng, p); ok {
				grades[d.Grade] = true
			}
			if trial > 100_000 {
				t.Fatalf("%s reached only the grades %v", a, grades)
			}
		}
	}
}

func compareWithModel(t *testing.T, rng *rand.Rand, p protocol.Params) (protocol.Decision, bool) {
	t.Helper()
	product, err := protocol.New(p)
	if err != nil {
		t.Fatal(err)
	}
	naive, kinds := newModel(p, noFault), kindsOf(p.Algorithm)
	things, dissent := []protocol.Value{"a", "b", "c", protocol.Bottom}, rng.Float64()
	usual, startAt := pick(rng, things), rng.IntN(3*len(kinds))
	var history []ballot
	for step := range 3 * len(kinds) * len(p.Weights) {
		b := ballot{rng.IntN(len(p.Weights)), protocol.Vote{Kind: pick(rng, kinds), Value: usual}}
		if rng.Float64() < dissent {
			b.Value = pick(rng, things)
		}
		if b.Kind == protocol.Unsure && rng.IntN(4) > 0 {
			b.Value = protocol.Bottom
		}
		call := func(m machine) []protocol.Vote { return m.Receive(b.from, b.Vote) }
		if step == startAt {
			call = func(m machine) []protocol.Vote { return m.Start("a") }
		} else {
			history = append(history, b)
		}
		got, want := call(product), call(naive)
		gotDecision, gotDecided := product.Decision()
		wantDecision, wantDecided := naive.Decision()
		if !sameVotes(got, want) || gotDecision != wantDecision || gotDecided != wantDecided {
			t.Fatalf("%+v, started at step %d, after %#v:\nmachine sends %v and decides %v %t\n  model sends %v and decides %v %t",
				p, startAt, history, got, gotDecision, gotDecided, want, wantDecision, wantDecided)
		}
	}
	return product.Decision()
}

func sameVotes[V comparable](a, b []V) bool {
	return len(a) == len(b) && !slices.ContainsFunc(b, func(v V) bool { return !slices.Contains(a, v) })
}
