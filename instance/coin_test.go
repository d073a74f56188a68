package instance

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// dealCoins gives each member its share of the real coin with the given number,
// or none for a negative number.
func (c *cluster) dealCoins(which []int) {
	layout, err := coin.Plan(c.committee.Weights, c.committee.MaxFaulty)
	must(c.t, err)
	var publics [2]coin.Public
	var secrets [2][][][]byte
	for i := range publics {
		publics[i], secrets[i], err = coin.Deal(layout)
		must(c.t, err)
	}
	c.recommit = func(member int, committee *Committee) {
		if committee.Coin = nil; which[member] >= 0 {
			committee.CoinKey = publics[which[member]].Commitments[0]
			committee.Coin, err = coin.New(publics[which[member]], member, secrets[which[member]][member])
			must(c.t, err)
		}
	}
}

func TestDifferentCoinsNeverElectTwoLeadersAndAreNamed(t *testing.T) {
	for name, coins := range map[string][]int{
		"two ceremonies": {0, 0, 1, 1}, "a coin and none": {0, 0, -1, -1}, "one without": {0, 0, 0, -1}, "one with": {0, -1, -1, -1},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				const count = 8
				c.dealCoins(coins)
				c.start(0, 1, 2, 3)
				c.propose(wire.OpElect, count, always(""), 0, 1, 2, 3)
				if time.Sleep(20 * time.Second); coins[1] == coins[2] { // n−f have one coin
					c.agreed(wire.OpElect, count, 0, 1, 2, 3)
				}
				for seq := range count {
					first, _ := c.nodes[0].Outcome(keyAt(wire.OpElect, seq))
					if last, _ := c.nodes[3].Outcome(keyAt(wire.OpElect, seq)); first.Value != last.Value {
						t.Errorf("election %d has the leaders %q and %q", seq, first.Value, last.Value)
					}
				}
				if warnings := c.nodes[0].Warnings(); !strings.Contains(strings.Join(warnings, "\n"), "v3 uses another coin") {
					t.Errorf("the warnings are %q", warnings)
				}
			})
		})
	}
}

func TestStewardsCoinFinishesSplitInputsWithTwoOfSevenAbsent(t *testing.T) {
	for _, algorithm := range []protocol.Algorithm{protocol.Byz3, protocol.Byz3Express} {
		t.Run(string(algorithm), func(t *testing.T) {
			inBubble(t, 7, func(_ *testing.T, c *cluster) {
				c.committee.Algorithm = algorithm
				c.dealCoins(slices.Repeat([]int{-1}, 7))
				c.start(upTo(5)...)
				c.loseShare(0.1)
				c.proposeEveryOp(16, upTo(5)...)
				c.agreedInEveryOp(16, upTo(5)...)
			})
		})
	}
}

func TestExpressTakesTwoDelaysThoughALiarOutrunsADistantMember(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const distant, liar, near = 2, 3, 50 * time.Millisecond
		c.committee.Algorithm, c.latency = protocol.Byz3Express, near
		c.detour = func(from, to int) time.Duration {
			if from == distant || to == distant {
				return near
			}
			return 0
		}
		c.listen(func(v *wire.Verified) {
			for _, vote := range v.Votes {
				if vote.Kinds&^wire.KindsOf(protocol.Offer, protocol.Confirm, wire.Done) != 0 {
					t.Errorf("v%d went the long way: %+v", v.Sender, vote)
				}
			}
		})
		c.start(0, 1, 2)
		time.Sleep(time.Second)
		for seq := range 30 {
			key, began := keyAt(wire.OpAgree, seq), time.Now()
			c.say(liar, wire.Envelope{Votes: []wire.Vote{voteAt(key, protocol.Offer, "other")}}, 0, 1, 2)
			for _, m := range c.nodes[:3] {
				must(t, m.Propose(t.Context(), key, "v"))
			}
			for _, m := range c.nodes[:3] {
				_, err := m.Await(t.Context(), key)
				must(t, err)
			}
			if took := time.Since(began); took > 2*(2*near)+near/2 {
				t.Fatalf("instance %d took %v of virtual time", seq, took)
			}
		}
	})
}

// Each election is left open, waiting for shares, and then the set-up is put right.
func TestCorrectingACoinLeavesNoDamage(t *testing.T) {
	for name, mistake := range map[string]func(*Committee){
		"another ceremony's files": func(committee *Committee) {
			committee.Coin, committee.CoinKey = otherCoin{committee.Coin}, []byte("other")
		},
		"a missing share": func(committee *Committee) { committee.Coin = nil },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				const count = 8
				restartFirst := func(change func(*Committee)) {
					c.stop(0)
					c.recommit = func(_ int, committee *Committee) { change(committee) }
					c.start(0)
				}
				c.start(0, 1, 2)
				c.propose(wire.OpElect, count, always(""), 0)
				restartFirst(mistake)
				c.propose(wire.OpElect, count, always(""), 1, 2)
				time.Sleep(10 * time.Second)
				restartFirst(func(*Committee) {})
				c.agreed(wire.OpElect, count, 0, 1, 2)
				if bad := c.counters(0).BadShares + c.counters(1).BadShares; bad > 0 {
					t.Errorf("%d shares were taken for bad", bad)
				}
			})
		})
	}
}

// otherCoin makes shares that fit no other member's.
type otherCoin struct{ Coin }

func (c otherCoin) Share(name []byte) ([]byte, error) { return c.Coin.Share(append(name, '?')) }

func (otherCoin) Enough([]int) bool { return false }
