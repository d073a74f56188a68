package protocol

import (
	"math"
	"testing"
)

func (v validator) hasLocked(want Value) {
	v.t.Helper()
	if got, ok := v.Locked(); got != want || ok != (want != Bottom) {
		v.t.Fatalf("locked %q %t, want %q", got, ok, want)
	}
}

// confirmedA returns a validator that has decided "a" with one member absent.
func confirmedA(t *testing.T) validator {
	t.Helper()
	v := waiting(t, Byz3Express, 2, ones(4))
	v.starts("a").sends(Vote{Offer, "a"})
	v.hears(Offer, "a", 0, 1, 2).sends(Vote{Confirm, "a"})
	v.hears(Confirm, "a", 0, 1).sendsNothing()
	v.isUndecided()
	v.hasLocked(Bottom)
	v.hears(Confirm, "a", 2).sendsNothing()
	v.hasDecided("a", 2)
	v.hasLocked("a")
	return v
}

func TestExpressUsuallyTakesTwoVotesAndNoByz3(t *testing.T) {
	v := confirmedA(t)
	v.hears(Input, Bottom, 3).sendsNothing() // not a vote of byz3
	v.hears(Offer, "b", 3).sendsNothing()
	if v.rules.(*express).inner != nil {
		t.Error("made a byz3 machine")
	}
}

func TestExpressDecidesOnOverwhelmingOffers(t *testing.T) {
	for _, c := range []struct{ n, f, needs int }{{4, 1, 4}, {5, 1, 5}, {6, 1, 5}, {7, 2, 7}, {10, 1, 7}, {4, 0, 3}} {
		v := validator{mustNew(t, Params{Byz3Express, 1, ones(c.n), uint64(c.f)}), t}
		v.Start("b")
		for from := range c.needs {
			v.isUndecided()
			v.Receive(from, Vote{Offer, "a"})
		}
		v.hasDecided("a", 1)
		v.hasLocked("a")
	}
}

func TestExpressThresholdsHoldAtTheTopOfUint64(t *testing.T) {
	const third = math.MaxUint64 / 3 // f is one less, and (n+3f)/2 is n−1.5
	v := started(t, Byz3Express, 2, []uint64{third, third, third - 2, 1, 1})
	v.hears(Offer, "a", 0, 1, 2).sends(Vote{Confirm, "a"})
	v.isUndecided()
	v.hears(Offer, "a", 3).sendsNothing()
	v.hasDecided("a", 2)
}

func TestADeciderJoinsByz3WhenItSeesAVoteOfIt(t *testing.T) {
	v := confirmedA(t)
	v.hears(Echo, "b", 3).sends(Vote{Input, "a"})
	v.hears(Input, "a", 0, 1, 2).sends(Vote{Echo2, "a"})
}

func TestUnsureLeadsToBottomUnlessAValueIsConfirmed(t *testing.T) {
	unsure := func() validator {
		v := started(t, Byz3Express, 2, ones(4))
		v.hears(Offer, "a", 0, 1).sendsNothing()
		v.hears(Offer, "b", 3).sends(Vote{Unsure, Bottom})
		v.hears(Unsure, Bottom, 0, 1).sendsNothing()
		v.hears(Confirm, "a", 1).sendsNothing() // v1 has answered already
		return v
	}
	unsure().hears(Unsure, Bottom, 3).sends(Vote{Confirm, Bottom})
	unsure().hears(Unsure, "a", 3).sendsNothing()
	unsure().hears(Confirm, "a", 2).sends(Vote{Confirm, "a"})
}

func TestByz3StartsWithAPopularValueThatIsUnopposed(t *testing.T) {
	v := started(t, Byz3Express, 2, ones(4))
	v.hears(Offer, "b", 1, 2).sendsNothing()
	v.hears(Offer, "c", 0).sends(Vote{Unsure, Bottom})
	v.hears(Offer, "c", 3).sends(Vote{Confirm, Bottom})
	v.hears(Confirm, Bottom, 0, 1).sendsNothing()
	v.hears(Confirm, "c", 2).sends(Vote{Input, "c"})
}

func TestByz3StartsWithTheOwnInputOnlyAfterAQuorumOfOffers(t *testing.T) {
	v := started(t, Byz3Express, 2, ones(4))
	v.hears(Confirm, Bottom, 1, 2, 3).sends(Vote{Confirm, Bottom})
	v.hears(Offer, "a", 0).sendsNothing()
	v.hears(Offer, "b", 1).sendsNothing()
	v.hears(Offer, "c", 2).sends(Vote{Input, "a"})
}

func TestExpressResumesFromItsStoredVotes(t *testing.T) {
	restored := func(sent ...Vote) validator {
		v := waiting(t, Byz3Express, 2, ones(4))
		v.restores(append(sent, Vote{Offer, "b"})...).sendsNothing()
		v.hears(Offer, "b", 0).sendsNothing()
		v.hears(Offer, "a", 1, 2).sendsNothing()
		return v
	}
	restored(Vote{Unsure, Bottom}).hears(Offer, "a", 3).sends(Vote{Confirm, "a"})

	// It had decided "a" on a faulty Confirm, which does not come again.
	v := restored(Vote{Confirm, "a"})
	v.hears(Confirm, "a", 0, 1).sendsNothing()
	v.hears(Confirm, Bottom, 2).sends(Vote{Input, "a"})

	// It had started byz3, and goes on without the Confirms that let it.
	v = restored(Vote{Input, "a"}, Vote{Confirm, Bottom})
	v.hears(Input, "a", 0, 1, 2).sends(Vote{Echo2, "a"})
	v.hears(Confirm, Bottom, 0, 1, 2).sendsNothing()
}
