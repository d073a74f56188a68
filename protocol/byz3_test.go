package protocol

import (
	"math"
	"strconv"
	"testing"
)

func TestByz3WalksToALeafWithoutTheFaultyValidator(t *testing.T) {
	v := waiting(t, Byz3, 2, ones(4))
	v.starts("a").sends(Vote{Input, "a"})
	v.hears(Input, "a", 0, 1, 2).sends(Vote{Echo2, "a"})
	v.hears(Echo2, "a", 0, 1, 2).sends(Vote{Echo3, "a"})
	v.hears(Echo3, "a", 0, 1, 2).sends(Vote{Echo4, "a"})
	v.hears(Echo4, "a", 0, 1, 2).sends(Vote{Echo5, "a"})
	v.hears(Echo5, "a", 0, 1).sendsNothing()
	v.isUndecided()
	v.hears(Echo5, "a", 2).sendsNothing()
	v.hasDecided("a", 2)
}

func TestFastPathDecidesOnEveryMembersInput(t *testing.T) {
	v := started(t, Byz3, 2, ones(4))
	v.hears(Input, "a", 0, 1, 2).sends(Vote{Echo2, "a"})
	v.hears(Echo, "a", 3).sendsNothing() // an Echo says nothing of its sender's input
	v.isUndecided()
	v.hears(Input, "a", 3).sends(Vote{Echo3, "a"}, Vote{Echo4, "a"}, Vote{Echo5, "a"})
	v.hasDecided("a", 2)

	v = started(t, Byz3, 1, ones(4))
	v.hears(Input, "a", 0, 1, 2).sends(Vote{Echo2, "a"})
	v.hears(Input, "a", 3).sends(Vote{Echo3, "a"})
	v.hasDecided("a", 1)
}

// mixed returns a validator that has approved ⊥.
func mixed(t *testing.T, refinement int) validator {
	t.Helper()
	v := started(t, Byz3, refinement, ones(4))
	v.hears(Echo, Bottom, 1, 2).sends(Vote{Echo, Bottom})
	v.hears(Echo, Bottom, 0).sends(Vote{Echo2, Bottom})
	return v
}

func TestMiddleGradeNeedsAnEcho5AndACorrectEcho4(t *testing.T) {
	v := mixed(t, 2)
	v.hears(Echo5, Bottom, 0, 1).sendsNothing()
	v.hears(Echo5, "b", 3).sendsNothing()
	v.hears(Echo4, "b", 3).sendsNothing()
	v.isUndecided()
	v.hears(Echo4, "b", 2).sendsNothing()
	v.hasDecided("b", 1)
	v.hears(Echo5, Bottom, 2).sendsNothing()
	v.hasDecided("b", 1)

	v = mixed(t, 2)
	v.hears(Echo4, "b", 2, 3).sendsNothing()
	v.hears(Echo5, Bottom, 0, 1).sendsNothing()
	v.hears(Echo5, "c", 3).sendsNothing()
	v.isUndecided()
}

func TestCorrectionBottomRuleCountsSenders(t *testing.T) {
	v := started(t, Byz3, 1, ones(4))
	v.hears(Input, "a", 0, 1).sendsNothing()
	for _, invented := range []Value{"x", "y", "z"} {
		v.hears(Echo, invented, 3).sendsNothing()
	}
	v.hears(Input, "b", 2).sends(Vote{Echo, Bottom})
}

func TestCorrectionApprovalWakesTheLaterRules(t *testing.T) {
	v := started(t, Byz3, 1, ones(4))
	v.hears(Echo, "a", 0, 1, 2).sends(Vote{Echo2, "a"})
	v.hears(Echo3, "a", 0, 1).sendsNothing()
	v.hears(Echo3, Bottom, 2).sendsNothing()
	v.hears(Echo, "b", 2, 3).sends(Vote{Echo, "b"}, Vote{Echo, Bottom})
	v.isUndecided()
	v.hears(Echo, "b", 0).sends(Vote{Echo3, Bottom})
	v.hasDecided(Bottom, 0)
}

func TestCorrectionOneEchoCanFireSeveralRules(t *testing.T) {
	v := started(t, Byz3, 1, ones(4))
	v.hears(Echo, "a", 0).sendsNothing()
	v.hears(Echo, "b", 1).sendsNothing()
	v.hears(Echo, "a", 2).sendsNothing()
	v.hears(Echo, "b", 3).sends(Vote{Echo, "b"}, Vote{Echo, Bottom})
	v.hears(Echo, "a", 1).sends(Vote{Echo2, "a"})
}

func TestCorrectionBottomIsTheCentre(t *testing.T) {
	for refinement, last := range map[int]Kind{1: Echo3, 2: Echo5} {
		v := started(t, Byz3, refinement, ones(4))
		v.hears(last, Bottom, 1, 2, 3).sendsNothing()
		v.hasDecided(Bottom, 0)
	}
}

func TestCorrectionVotingGoesOnAfterTheDecision(t *testing.T) {
	v := started(t, Byz3, 1, ones(4))
	v.hears(Echo3, "a", 1, 2, 3).sendsNothing()
	v.hasDecided("a", 1)
	v.hears(Echo, "b", 2, 3).sends(Vote{Echo, "b"})
}

func TestOnlyASendersFirstVoteOfAKindCounts(t *testing.T) {
	v := started(t, Byz3, 1, ones(4))
	v.hears(Echo2, "b", 3).sendsNothing()
	v.hears(Echo2, "a", 0, 0, 1, 3).sendsNothing()
	v.hears(Input, "a", 3).sendsNothing()
	v.hears(Input, "b", 3).sendsNothing() // nor is a second Input an Echo
	v.hears(Echo, "b", 2, 2).sendsNothing()
}

func TestEveryEchoThatACorrectValidatorCanSendCounts(t *testing.T) {
	v := started(t, Byz3, 1, ones(4))
	v.hears(Echo, Bottom, 1).sendsNothing()
	inputs := []Value{"b", "c", "d", "e"}
	for _, x := range inputs {
		v.hears(Echo, x, 1).sendsNothing()
	}
	v.hears(Echo, Bottom, 2).sends(Vote{Echo, Bottom})
	for _, x := range inputs {
		v.hears(Echo, x, 2).sends(Vote{Echo, x})
	}
}

func TestAFloodOfValuesIsNotStored(t *testing.T) {
	const members = 7
	flooded := func(a Algorithm) rules {
		m := mustNew(t, params(a, 2, ones(members)))
		for kind := Unsure; kind >= Input; kind-- {
			for i := range 1000 {
				m.Receive(3, Vote{kind, Value(kind.String() + strconv.Itoa(i))})
			}
		}
		return m.rules
	}
	r, e := flooded(Byz3Reduced).(*reduced), flooded(Byz3Express).(*express)
	if stored := len(r.values.rows) + len(r.inner.values.rows) - 1; stored > 2*members+8 {
		t.Errorf("one sender made %s store %d values", Byz3Reduced, stored)
	}
	if stored := len(e.values.rows) + len(e.inner.values.rows) - 1; stored > members+8 {
		t.Errorf("one sender made %s store %d values", Byz3Express, stored)
	}
}

func TestManyValuesAndMembersAreToldApart(t *testing.T) {
	const members, f = 200, 66
	v := started(t, Byz3, 1, ones(members))
	v.hears(Echo, Bottom, seq(members-f-1, members)...).sends(Vote{Echo, Bottom})
	for i := range 40 {
		x := Value(strconv.Itoa(i))
		v.hears(Echo, x, seq(3*i, 3*i+f)...).sendsNothing()
		v.hears(Echo, x, seq(3*i, 3*i+f+1)...).sends(Vote{Echo, x})
	}
}

func seq(first, end int) (members []int) {
	for i := first; i < end; i++ {
		members = append(members, i)
	}
	return members
}

func TestThresholdsHoldAtTheTopOfUint64(t *testing.T) {
	const third = math.MaxUint64 / 3 // f is one less
	v := started(t, Byz3, 1, []uint64{third, third, third - 1, 1})
	v.hears(Echo, "b", 2, 3).sends(Vote{Echo, "b"})
	v.hears(Echo3, "a", 0, 1).sendsNothing()
	v.isUndecided()
	v.hears(Echo3, "a", 3).sendsNothing()
	v.hasDecided("a", 1)
}

func TestLockedNeedsACorrectEcho3(t *testing.T) {
	for _, a := range []Algorithm{Byz3, Byz3Reduced, Byz3Express} {
		v := started(t, a, 2, ones(4))
		v.hears(Echo3, Bottom, 0, 1).sendsNothing()
		v.hears(Echo3, "b", 2).sendsNothing()
		if x, ok := v.Locked(); ok {
			t.Fatalf("%s locked %q", a, x)
		}
		v.hears(Echo3, "b", 3).sendsNothing()
		if x, ok := v.Locked(); !ok || x != "b" {
			t.Fatalf("%s locked %q %t, want b", a, x, ok)
		}
	}
}
