package spec

import (
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/spec/internal/explore"
)

// Both rules that start byz3 wait for n−f Offers of any kind. One needs to.

func TestAFavouredValueNeedNotWaitForOffers(t *testing.T) {
	t.Parallel()
	spec := expressGraded.load(t, edit{"[n-f] Offer(any) and favoured(v)", "favoured(v)"})
	mustProve(t, spec, solver(t))
	mustHold(t, spec, "termination", equals(4, 1), 3)
}

// With fewer than six equal members, it takes every Offer to decide at once. So
// random runs of small committees cannot show the need.
func TestFiveMembersNeedNotWaitForOffers(t *testing.T) {
	onlyIfThorough(t)
	for members := 4; members <= 5; members++ {
		mustHold(t, expressCrusader.load(t, ownInputWithoutOffers), "agreement", equals(members, 1), 3)
	}
}

func signed(kind, value string, members ...int) (all []explore.Signed) {
	for _, member := range members {
		all = append(all, explore.Signed{Member: member, Vote: explore.Vote{Kind: kind, Value: value}})
	}
	return all
}

func on(heard []explore.Signed, acts []explore.Signed) (steps []explore.Step) {
	for _, act := range acts {
		steps = append(steps, explore.Step{Signed: act, Heard: heard})
	}
	return steps
}

// Of six members, v4 alone offers b and v5 lies. It shows v0 a fifth Offer of a,
// so v0 decides, and everyone an Offer of c, so they confirm ⊥. If v4 now starts
// byz3 with b, before it has heard that a is popular, v5 can get b decided.
func TestTheOwnInputMustWaitForOffers(t *testing.T) {
	correct := []int{0, 1, 2, 3, 4}
	discord := slices.Concat(signed("Offer", "a", 0), signed("Offer", "b", 4), signed("Offer", "c", 5))
	heardByV4 := slices.Concat(discord, signed("Confirm", "", 1, 2, 3, 4, 5))
	offersOfA := signed("Offer", "a", 0, 1, 2, 3)
	inputsOfB := signed("Input", "b", 4, 5)
	steps := slices.Concat(
		on(nil, slices.Concat(offersOfA, signed("Offer", "b", 4))),
		on(signed("Offer", "a", 0, 1, 2, 3, 5), signed("Leaf", "a", 0)),
		on(discord, signed("Confirm", "", 1, 2, 3, 4)),
		on(heardByV4, signed("Input", "b", 4)),
		on(slices.Concat(heardByV4, offersOfA), signed("Input", "a", 1, 2, 3)),
		on(slices.Concat(signed("Offer", "a", 0, 1, 2, 3, 5), signed("Confirm", "", 1, 2, 3, 4, 5)), signed("Input", "a", 0)),
		on(inputsOfB, signed("Echo", "b", 0, 1, 2, 3)),
		on(slices.Concat(inputsOfB, signed("Echo", "b", 0, 1, 2, 3)), signed("Echo2", "b", correct...)),
		on(signed("Echo2", "b", correct...), signed("Echo3", "b", correct...)),
		on(signed("Echo3", "b", correct...), signed("Leaf", "b", 4)),
	)
	committee := equals(6, 1)

	if err := explore.NewMonitor(expressCrusader.load(t, ownInputWithoutOffers), committee).Replay(steps); err != nil {
		t.Errorf("without the condition, both a and b should be decided: %v", err)
	}
	err := explore.NewMonitor(expressCrusader.load(t), committee).Replay(steps)
	if err == nil || !strings.HasPrefix(err.Error(), "no rule allows v4 Input(b)") {
		t.Errorf("the rules should stop v4: %v", err)
	}

	v4, err := protocol.New(protocol.Params{Algorithm: protocol.Byz3Express, Refinement: 1, Weights: committee.Weights, MaxFaulty: 1})
	if err != nil {
		t.Fatal(err)
	}
	sent := v4.Start("b")
	kinds := map[string]protocol.Kind{"Offer": protocol.Offer, "Confirm": protocol.Confirm}
	for _, v := range slices.Concat(heardByV4, offersOfA) {
		sent = append(sent, v4.Receive(v.Member, protocol.Vote{Kind: kinds[v.Kind], Value: protocol.Value(v.Value)})...)
	}
	want := []protocol.Vote{{Kind: protocol.Offer, Value: "b"}, {Kind: protocol.Confirm}, {Kind: protocol.Input, Value: "a"}}
	if !slices.Equal(sent, want) {
		t.Errorf("the machine sends %v, want %v", sent, want)
	}
}
