package protocol

import "testing"

func TestPreludeStartsByz3WithAValueThatAQuorumBacks(t *testing.T) {
	v := waiting(t, Byz3Reduced, 1, ones(4))
	v.starts("a").sends(Vote{Offer, "a"})
	v.hears(Offer, "a", 0, 1).sendsNothing()
	v.hears(Support, "a", 1).sendsNothing()
	v.hears(Echo, "b", 2, 3).sendsNothing() // byz3 waits
	v.hears(Support, "a", 2).sends(Vote{Input, "a"}, Vote{Echo, "b"})
}

func TestPreludeStartsByz3WithBottomAndGoesOnSupporting(t *testing.T) {
	v := started(t, Byz3Reduced, 2, ones(4))
	v.hears(Offer, "b", 1).sendsNothing()
	v.hears(Offer, "c", 2).sends(Vote{Input, Bottom})
	v.hears(Offer, "c", 3).sends(Vote{Support, "c"})
	v.hears(Input, Bottom, 0, 1, 2).sends(Vote{Echo2, Bottom})
	v.hears(Input, Bottom, 3).sends(Vote{Echo3, Bottom}, Vote{Echo4, Bottom}, Vote{Echo5, Bottom})
	v.hasDecided(Bottom, 0)
}

// A validator supports two values at most only as long as it remembers the Offers.
func TestARestartedValidatorsThirdSupportCounts(t *testing.T) {
	restarted := waiting(t, Byz3Reduced, 1, ones(7))
	restarted.restores(Vote{Offer, "a"}, Vote{Input, Bottom}, Vote{Support, "b"}, Vote{Support, "c"}).sendsNothing()
	restarted.hears(Offer, "d", 3, 5, 6).sends(Vote{Support, "d"})

	v := started(t, Byz3Reduced, 1, ones(7))
	v.hears(Support, "b", 0).sendsNothing()
	v.hears(Support, "c", 0).sendsNothing()
	v.hears(Support, "d", 0, 1, 2, 4, 5).sends(Vote{Input, "d"})
}
