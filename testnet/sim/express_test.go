package sim

import (
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

// The simulator finds, unaided, each of these conditions missing from the prelude.
func TestEachDroppedConditionOfThePreludeIsCaught(t *testing.T) {
	for name, c := range map[string]struct {
		planted fault
		broken  Property
	}{
		"one Offer fewer decides": {decidesOnFewerOffers, Agreement},
		"no Unsure":               {neverUnsure, Termination},
		"a decider never joins":   {deciderNeverJoins, Termination},
		"no popularity":           {ignoresPopularity, Agreement},
		"opposed Confirms count":  {ignoresOpposition, Agreement},
	} {
		t.Run(name, func(t *testing.T) {
			config := Config{Algorithm: protocol.Byz3Express, Refinement: 2, Validators: 4, Inputs: skewedInputs}
			if c.planted == ignoresPopularity {
				config.Validators = 6 // in a smaller committee only unanimity is overwhelming
			}
			mustFind(t, config, plantInModel(c.planted), c.broken)
		})
	}
}

// Without n−f Offers, v4 takes its own input into byz3 although v0 has decided
// another. It takes six validators, as with fewer v0 would need v4's Offer.
func TestFaultByz3StartsOnFewOffers(t *testing.T) {
	checkScript(t, startsOnFewOffers, protocol.Byz3Express, 2, "aaaab?", script{
		{"01235", protocol.Offer, "a", "0"}, // v0 decides
		{"1", protocol.Offer, "a", "1234"},
		{"4", protocol.Offer, "b", "1234"},
		{"5", protocol.Offer, "c", "1234"},
		{"12345", protocol.Confirm, protocol.Bottom, "01234"}, // v4 has three Offers, and none is popular
		{"023", protocol.Offer, "a", "1234"},
		// Both values are approved, which leads to the centre.
		{"4", protocol.Input, "b", "01234"},
		{"01235", protocol.Echo, "b", "01234"},
		{"0123", protocol.Input, "a", "01234"},
		{"4", protocol.Echo, "a", "01234"},
	}, Agreement)
}

// The hold here is one usual delay, half of the distant member's.
func TestHeldOffersKeepLiarsFromSlowingEqualInputs(t *testing.T) {
	seed := testkit.Seed(t)
	for _, inputs := range []string{"aaa?", "aaaaa??"} {
		delays := func(liar *strategy, hold ticks) float64 {
			p := planOf(protocol.Byz3Express, 2, len(inputs)/3, inputs, distant, liar)
			p.seed, p.offerHold = seed, hold
			return mustHold(t, p).Delays
		}
		if took := delays(dissent, 0); took <= 3 {
			t.Errorf("%s: took %v delays without the hold, so the attack has failed", inputs, took)
		}
		for _, liar := range strategies {
			if took := delays(liar, unit-nearby); took > 2 {
				t.Errorf("%s: took %v delays against %s", inputs, took, liar.name)
			}
		}
	}
}

func TestExpressSendsTwoVotesEachOnEqualInputs(t *testing.T) {
	seed := testkit.Seed(t)
	for i := range uint64(100) {
		p := planOf(protocol.Byz3Express, 2, 2, "aaaaa??", generalSchedules[i%uint64(len(generalSchedules))], silent)
		p.seed = seed + i
		if r := mustHold(t, p); r.Messages != 2*5*7 || r.Delays > 2 {
			t.Fatalf("seed %d: %d messages in %v delays", p.seed, r.Messages, r.Delays)
		}
	}
}

func TestExpressSurvivesRestarts(t *testing.T) {
	checkRestarts(t, Config{Algorithm: protocol.Byz3Express}, 8*unit, scaled(600))
}
