package sim

import (
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

func TestSlowScenarioEndsJustShortOfTheBound(t *testing.T) {
	for _, c := range []struct {
		algorithm  protocol.Algorithm
		refinement int
		bound      float64
	}{
		{protocol.Byz3, 1, 5}, {protocol.Byz3, 2, 7}, {protocol.Byz3Reduced, 1, 7}, {protocol.Byz3Reduced, 2, 9},
		{protocol.Byz3Express, 1, 8}, {protocol.Byz3Express, 2, 10},
	} {
		r := mustHold(t, slowScenario(c.algorithm, c.refinement))
		if r.Delays >= c.bound || r.Delays < c.bound-0.01 {
			t.Errorf("%+v: took %v delays", c, r.Delays)
		}
	}
}

func TestUnanimityTakesOneDelayWhenEveryoneIsPresent(t *testing.T) {
	lockstep := delaying(func(*event) ticks { return unit })
	for _, c := range []struct {
		refinement int
		inputs     string
		delays     float64
	}{
		{1, "aaaaaaa", 1}, {2, "aaaaaaa", 1}, {1, "aaaaa??", 3}, {2, "aaaaa??", 5},
	} {
		if r := mustHold(t, planOf(protocol.Byz3, c.refinement, 2, c.inputs, lockstep, silent)); r.Delays != c.delays {
			t.Errorf("%+v: took %v delays", c, r.Delays)
		}
	}
}

// apart delays what correct validators of different sides tell each other.
var apart = &schedule{"apart", func(w *world) scheduler {
	return delayFunc(func(message *event) ticks {
		if from, to := w.roles[message.from], w.roles[message.to]; from.side != to.side && from.correct() && to.correct() {
			return 100 * unit
		}
		return unit
	})
}}

// The product refuses the parameters of the impossibility proofs, so the model
// stands in for it. One more validator is enough to make the product hold.
func checkBoundIsTight(t *testing.T, planFor func(inputs string) *plan, inputs string, broken Property) Result {
	t.Helper()
	mustHold(t, planFor("a"+inputs))
	p := planFor(inputs)
	if p.params.Validate() == nil {
		t.Errorf("%+v is accepted", p.params)
	}
	p.newProcess = modelWith(noFault)
	return mustBreak(t, p, broken)
}

func each(letters string, times int) string {
	var inputs strings.Builder
	for _, letter := range letters {
		inputs.WriteString(strings.Repeat(string(letter), times))
	}
	return inputs.String()
}

func TestCrashesBreakAgreementAtTwoF(t *testing.T) {
	for f := 1; f <= 2; f++ {
		for refinement := 1; refinement <= 2; refinement++ {
			checkBoundIsTight(t, func(inputs string) *plan {
				return planOf(protocol.Crash, refinement, f, inputs, apart, nil)
			}, each("ab", f), Agreement)
		}
	}
}

func TestLiarsBreakAgreementAtThreeF(t *testing.T) {
	// Twins must not mix each other's copies up, so one member holds all faulty weight.
	twoFaced := &strategy{"two-faced", func(w *world, self int) puppet { return newTwinPair(w, self, false) }}
	for f := 1; f <= 2; f++ {
		for refinement := 1; refinement <= 2; refinement++ {
			checkBoundIsTight(t, func(inputs string) *plan {
				p := planOf(protocol.Byz3, refinement, f, inputs, apart, twoFaced)
				p.params.Weights[len(inputs)-1] = uint64(f)
				return p.complete()
			}, each("ab", f)+"?", Agreement)
		}
	}
}

func TestInputsCannotFixTheBranchAtFiveF(t *testing.T) {
	firstHearsFirst := delaying(func(message *event) ticks { return unit * ticks(1+min(message.to, 1)) })
	for f := 1; f <= 2; f++ {
		r := checkBoundIsTight(t, func(inputs string) *plan {
			p := planOf(protocol.Byz5, 1, f, inputs, firstHearsFirst, silent)
			p.binding = true
			return p
		}, each("aabb?", f), Binding)
		if !slices.Contains(r.Transcript, "or, from the first decision on:") {
			t.Errorf("the transcript does not show both futures:\n%s", strings.Join(r.Transcript, "\n"))
		}
	}
}

func TestValueReductionKeepsMessagesQuadratic(t *testing.T) {
	// An Offer, two Supports, an Input, Echoes of the few values left, Echo2 to Echo5.
	const mostBroadcasts = 1 + 2 + 1 + 6 + 4
	m := &measurer{seed: 1}
	allDistinct := func(a protocol.Algorithm, n int) float64 {
		row := m.growth(t.Context(), a, n)
		if a == protocol.Byz3Reduced && perSquare(slices.Max(row.messages), n) > mostBroadcasts {
			t.Errorf("%s at n=%d sends %v messages", a, n, row.messages)
		}
		return perSquare(row.messages[len(row.messages)-1], n)
	}
	for _, n := range []int{7, 16, 31} {
		plain, reduced := allDistinct(protocol.Byz3, n), allDistinct(protocol.Byz3Reduced, n)
		if plain < 0.4*float64(n) || reduced >= plain {
			t.Errorf("n=%d: byz3 sends %.1f n² messages and byz3-reduced %.1f n²", n, plain, reduced)
		}
	}
	if m.err != nil {
		t.Fatal(m.err)
	}
}
