package instance

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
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

// leadToTheCentre has the others take member 0 to the centre of round 1, where it
// needs a bit, and then give it their Hints.
func (c *cluster) leadToTheCentre(key Key, hints map[int]protocol.Value) {
	first := wire.Stage{Round: 1}
	centre := wire.KindsOf(protocol.Echo, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5)
	votes := []wire.Vote{{Ref: key.Ref, Ballot: wire.Ballot{Kinds: centre}}, {Ref: key.Ref, Ballot: wire.Ballot{Stage: first, Kinds: centre}}}
	// Member 3 goes first, as a steward that has never been heard is not waited for.
	for member := 3; member >= 1; member-- {
		c.say(member, wire.Envelope{Votes: votes}, 0)
		time.Sleep(15 * time.Millisecond)
	}
	for member, hint := range hints {
		if hint != "" {
			c.say(member, wire.Envelope{Votes: []wire.Vote{{Ref: key.Ref, Ballot: wire.Ballot{Stage: first, Kinds: wire.KindsOf(wire.Hint), Value: hint}}}}, 0)
		}
	}
}

// valuesIn lists the different values of one kind of vote in a round.
func valuesIn(ballots []wire.Ballot, round uint8, kind protocol.Kind) (all []protocol.Value) {
	for _, b := range ballots {
		if b.Stage == (wire.Stage{Round: round}) && b.Kinds.Has(kind) && !slices.Contains(all, b.Value) {
			all = append(all, b.Value)
		}
	}
	return all
}

func TestCentreFollowsTheStewardOrInTheEndItsOwnBit(t *testing.T) {
	for name, shape := range map[string]struct {
		steward int
		hint    protocol.Value
	}{"a Hint of 0": {3, "\x00"}, "a Hint of 1": {3, "\x01"}, "no Hint": {3, ""}, "its own turn": {0, ""}} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				key := keyAt(wire.OpAgree, 0)
				for agree.Steward(append(c.committee.Statement("ccpeer/steward/1", key.Ref), 0, 0, 0, 0), 1, c.committee.Weights) != shape.steward {
					key.Seq++
				}
				var cast []wire.Ballot
				c.listen(func(v *wire.Verified) { cast = append(cast, ballotsIn(v, key.Ref)...) })
				c.recommit = func(_ int, committee *Committee) { committee.Coin = nil }
				for range 2 { // the second time after a restart
					c.start(0)
					must(t, c.nodes[0].Propose(t.Context(), key, "v"))
					c.leadToTheCentre(key, map[int]protocol.Value{2: "\x01", 3: shape.hint}) // 2 is no steward
					time.Sleep(time.Second)
					c.stop(0)
				}
				var bits, hints []protocol.Value
				c.change(func() {
					bits, hints = valuesIn(cast, 2, protocol.Input), valuesIn(cast, 1, wire.Hint)
				})
				if len(bits) != 1 || shape.hint != "" && bits[0] != shape.hint || (shape.steward == 0) != slices.Equal(hints, bits) {
					t.Errorf("it entered round 2 with %q, and hinted %q", bits, hints)
				}
			})
		})
	}
}
