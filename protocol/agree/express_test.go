package agree

import (
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

func freshWith(t *testing.T, a protocol.Algorithm) *Machine {
	t.Helper()
	m, err := NewWith(a, []uint64{1, 1, 1, 1}, 1)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestOnlyExpressReplacesByz3(t *testing.T) {
	for _, a := range append(protocol.Algorithms(), "") {
		m := freshWith(t, a)
		if a == protocol.Byz3Express {
			wantVotes(t, m.Start("a"), vote(0, protocol.Offer, "a"))
			continue
		}
		wantVotes(t, m.Start("a"), vote(0, protocol.Input, "a"))
		finish(m, 0, "a")
		wantVotes(t, quorum(m, vote(1, protocol.Offer, one)))
	}
}

// No Echo3 is ever sent in round 0, so the prelude has to supply the value.
func TestResultOneTakesThePreludesValue(t *testing.T) {
	m := freshWith(t, protocol.Byz3Express)
	wantVotes(t, m.Restore([]Vote{vote(0, protocol.Offer, "b"), vote(1, protocol.Offer, one)}))
	quorum(m, vote(1, protocol.Confirm, one))
	wantOutput(t, m, protocol.Bottom, false)
	quorum(m, vote(0, protocol.Confirm, "a"))
	wantOutput(t, m, "a", true)
}

func TestDecidedReportsEachRoundAlsoOnceSettled(t *testing.T) {
	m := started(t)
	finish(m, 0, protocol.Bottom)
	finish(m, 1, zero)
	m.Receive(1, vote(2, protocol.Input, zero))
	for round, want := range []protocol.Decision{{}, {Value: zero, Grade: 2}} {
		if d, ok := m.Decided(round); !ok || d != want {
			t.Errorf("round %d: decided %v %t, want %v", round, d, ok, want)
		}
	}
	for _, round := range []int{-1, 2, 3, MaxRound + 1} {
		if d, ok := m.Decided(round); ok {
			t.Errorf("round %d: decided %v", round, d)
		}
	}
}
