package agree

import (
	"math"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

// These tests follow one validator of four. Package sim runs whole committees.

func vote(round int, kind protocol.Kind, value protocol.Value) Vote {
	return Vote{round, protocol.Vote{Kind: kind, Value: value}}
}

func fresh(t *testing.T) *Machine {
	t.Helper()
	m, err := New([]uint64{1, 1, 1, 1}, 1)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func started(t *testing.T) *Machine {
	t.Helper()
	m := fresh(t)
	wantVotes(t, m.Start("a"), vote(0, protocol.Input, "a"))
	return m
}

// quorum delivers a vote from the three other members.
func quorum(m *Machine, v Vote) (out []Vote) {
	for from := 1; from <= 3; from++ {
		out = append(out, m.Receive(from, v)...)
	}
	return out
}

// finish makes a round decide a value's leaf, or the centre.
func finish(m *Machine, round int, value protocol.Value) []Vote {
	return quorum(m, vote(round, protocol.Echo5, value))
}

func wantVotes(t *testing.T, got []Vote, want ...Vote) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("sent %v, want %v", got, want)
	}
}

func wantOutput(t *testing.T, m *Machine, want protocol.Value, wantOK bool) {
	t.Helper()
	if got, ok := m.Output(); got != want || ok != wantOK {
		t.Fatalf("output %q %t, want %q %t", got, ok, want, wantOK)
	}
}

func TestGradeTwoIsTheOutputAndTheMachineGoesQuiet(t *testing.T) {
	m := started(t)
	wantVotes(t, finish(m, 0, "a"))
	wantOutput(t, m, "a", true)
	if m.Round() != 1 || len(m.rounds) != 1 || m.MayRelease(1) {
		t.Fatalf("is in round %d with %d machines", m.Round(), len(m.rounds))
	}

	wantVotes(t, m.Receive(3, vote(1, protocol.Input, zero)), vote(1, protocol.Input, one))
	wantVotes(t, finish(m, 1, one))
	wantVotes(t, quorum(m, vote(2, protocol.Input, one)))
}

func TestTheCentreWaitsForTheCoinAndReleasesItsShareOnlyThen(t *testing.T) {
	m := started(t)
	wantVotes(t, finish(m, 0, protocol.Bottom), vote(1, protocol.Input, zero))
	if _, needed := m.NeedsCoin(); needed || m.MayRelease(0) || m.MayRelease(1) {
		t.Fatal("touched the coin before deciding round 1")
	}
	wantVotes(t, m.Coin(1, true))

	wantVotes(t, finish(m, 1, protocol.Bottom))
	if round, needed := m.NeedsCoin(); !needed || round != 1 || !m.MayRelease(1) || m.MayRelease(2) {
		t.Fatalf("needs coin %d %t", round, needed)
	}
	wantVotes(t, m.Coin(2, true))
	wantVotes(t, m.Coin(1, true), vote(2, protocol.Input, one))
	wantVotes(t, m.Coin(1, false))
}

func TestResultZeroIsNone(t *testing.T) {
	m := started(t)
	wantVotes(t, finish(m, 1, zero)) // kept for when it gets there
	wantOutput(t, m, protocol.Bottom, false)
	wantVotes(t, finish(m, 0, protocol.Bottom), vote(1, protocol.Input, zero))
	wantOutput(t, m, protocol.Bottom, true)
}

func TestResultOneWaitsForTheLockedValue(t *testing.T) {
	m := started(t)
	finish(m, 0, protocol.Bottom)
	finish(m, 1, one)
	m.Receive(1, vote(0, protocol.Echo3, "b"))
	wantOutput(t, m, protocol.Bottom, false)
	m.Receive(2, vote(0, protocol.Echo3, "b"))
	wantOutput(t, m, "b", true)
}

func TestRestoreResumesTheLastRound(t *testing.T) {
	m := fresh(t)
	wantVotes(t, m.Restore([]Vote{
		vote(2, protocol.Input, one), vote(0, protocol.Input, "a"), vote(1, protocol.Input, zero),
	}))
	if m.Round() != 2 || !m.MayRelease(1) || m.MayRelease(2) {
		t.Fatalf("is in round %d", m.Round())
	}
	wantVotes(t, m.Start("b"))
	wantVotes(t, quorum(m, vote(0, protocol.Echo2, "a")), vote(0, protocol.Echo3, "a"))

	// Nobody else need ever join round 2, so round 1 must be able to settle it.
	finish(m, 1, zero)
	wantOutput(t, m, protocol.Bottom, true)
}

func TestNonsenseCostsNothing(t *testing.T) {
	m := started(t)
	finish(m, 0, "a")
	for _, v := range []Vote{
		vote(-1, protocol.Input, one), vote(MaxRound+1, protocol.Input, one), vote(math.MaxInt, protocol.Echo, one),
		vote(1, protocol.Input, "a"), vote(1, protocol.Input, protocol.Bottom), vote(1, protocol.Branch, one), vote(1, 99, one),
	} {
		wantVotes(t, quorum(m, v))
		wantVotes(t, fresh(t).Restore([]Vote{v}))
	}
	wantVotes(t, m.Receive(4, vote(1, protocol.Input, one)))
	if len(m.rounds) != 1 {
		t.Errorf("made %d rounds", len(m.rounds))
	}
	if _, err := New([]uint64{1, 1, 1}, 1); err == nil {
		t.Error("accepted n = 3f")
	}
}
