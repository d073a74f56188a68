package race_test

import (
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/race"
)

// run asks the peers in order, each of which sends so many bytes in a period. It
// returns the peer that is left after so many periods, and in how many of them two sent.
func run(t *testing.T, periods int, rates ...int) (left, doubled int) {
	var r race.Race[int]
	next := 0
	for now := range time.Duration(periods) {
		r.Review(now, 1)
		if r.Challenge() && next < len(rates) {
			r.Enter(now, 1, next)
			next++
		}
		sending := 0
		for _, peer := range r.Runners() {
			r.Received(peer, rates[peer])
			sending += min(rates[peer], 1)
		}
		if len(r.Runners()) > 2 {
			t.Fatalf("%v run at once", r.Runners())
		}
		doubled += sending / 2
	}
	r.Review(time.Duration(periods), 1)
	return r.Runners()[0], doubled
}

func TestTheQuickPeerIsFoundWithinAFewPeriods(t *testing.T) {
	for name, rates := range map[string][]int{"silent": {0, 0, 0, 1000}, "trickling": {1, 1000}, "both": {1, 0, 0, 1000}} {
		if left, _ := run(t, len(rates), rates...); left != len(rates)-1 {
			t.Errorf("among %s peers, peer %d is left", name, left)
		}
	}
}

func TestANarrowLinkIsSeldomShared(t *testing.T) {
	if left, doubled := run(t, 50, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9); left != 0 || doubled > 7 {
		t.Errorf("peer %d is left, and the link was shared in %d of 50 periods", left, doubled)
	}
}
