package instance

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

func TestTwinThatNeverVotedLeavesTheValidatorHeard(t *testing.T) {
	for name, overhears := range map[string]bool{"it hears the twin": true, "only its peers do": false} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				const twin = 4
				c.start(0, 1, 2, 3)
				c.propose(wire.OpGraded, 1, sameInput, 0, 1, 2, 3)
				time.Sleep(time.Minute)
				c.loseWhen(func(from, to int) bool { return from == twin && to == 0 && !overhears })
				c.tune = func(_ int, config *Config) { config.Signer = c.signers[0] }
				c.start(twin)
				time.Sleep(2 * time.Second)
				c.stop(twin)
				time.Sleep(time.Minute)

				c.loseWhen(func(_, to int) bool { return to == 0 }) // it will have to ask
				c.propose(wire.OpGraded, 2, sameInput, 0, 1, 2, 3)
				time.Sleep(time.Second)
				c.loseWhen(nil)
				c.agreed(wire.OpGraded, 2, 0, 1, 2, 3)
				must(t, c.nodes[0].Err())
			})
		})
	}
}

func TestClearingHoldsThoughTheTwinsClockWasAheadAndItRanOn(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		began := time.Now()
		twinVotes := func(seq int, to ...*Manager) {
			sealed, err := c.committee.Seal(&wire.Envelope{
				Number: uint64(began.Add(time.Hour).UnixNano()) + uint64(seq), Uptime: time.Since(began),
				Votes: []wire.Vote{voteAt(keyAt(wire.OpAgree, seq), protocol.Input, "twin")},
			}, c.signers[0])
			must(t, err)
			for _, m := range to {
				m.Deliver(c.open(sealed))
			}
		}
		twinVotes(0, c.nodes[:3]...)
		c.firstHaltsAsTwin()
		c.stop(0)
		time.Sleep(time.Minute)
		twinVotes(1, c.nodes[1:3]...)
		time.Sleep(time.Minute)
		c.tune = func(_ int, config *Config) { config.ClearTwin = true }
		c.start(0)
		c.propose(wire.OpGraded, 1, sameInput, 0, 1, 2)
		c.drained(0, 1, 2)
		time.Sleep(10 * time.Second)
		must(t, c.nodes[0].Err())
	})
}

func askFirst(_ int, config *Config) { config.AskFirst = true }

func TestWipedValidatorCastsNoVote(t *testing.T) {
	for name, shape := range map[string]struct {
		skew     time.Duration
		restarts bool
	}{"at once": {}, "with its clock gone back": {skew: -time.Hour}, "and restarted before any answer": {restarts: true}} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				const count = 200
				c.tune = askFirst
				c.start(0, 1, 2)
				c.propose(wire.OpAgree, count, always("old"), 0)
				time.Sleep(time.Second)
				c.stop(0)
				c.stores[0] = nil
				c.listen(func(v *wire.Verified) {
					if v.Sender == 0 && len(v.Votes) > 0 {
						t.Errorf("it voted: %+v", v.Votes[0])
					}
				})
				c.tune = func(_ int, config *Config) { config.AskFirst, config.Clock = true, skewedClock(shape.skew) }
				if shape.restarts {
					c.loseShare(1)
					c.start(0)
					c.propose(wire.OpAgree, count, always("new"), 0)
					time.Sleep(time.Second)
					c.stop(0)
					c.loseWhen(nil)
				}
				c.start(0)
				c.propose(wire.OpAgree, count, always("new"), 0)
				c.firstHaltsAsTwin()
			})
		})
	}
}

func TestNewNetworkStartsAtOnceAndALoneValidatorSaysWhyItWaits(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = askFirst
		c.start(0)
		c.propose(wire.OpAgree, 1, sameInput, 0)
		time.Sleep(time.Minute)
		if warnings := c.nodes[0].Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], `["v1" "v2" "v3"]`) {
			t.Errorf("the warnings are %q", warnings)
		}
		began := time.Now()
		c.start(1, 2)
		c.propose(wire.OpAgree, 1, sameInput, 1, 2)
		if c.agreed(wire.OpAgree, 1, 0, 1, 2); time.Since(began) > 400*time.Millisecond {
			t.Errorf("the first decision took %v of virtual time", time.Since(began))
		}
	})
}

func TestCorrectedCommitteeIsTakenUntilAVoteHasLeft(t *testing.T) {
	for name, restarts := range map[string]bool{"while running": false, "at a restart": true} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				wrong := c.committee
				wrong.Hash[0]++
				c.tune, c.recommit = askFirst, func(_ int, committee *Committee) { committee.Hash = wrong.Hash }
				c.unknown = &wrong.Committee
				c.start(0)
				c.propose(wire.OpGraded, 1, always("under the wrong file"), 0)
				time.Sleep(time.Second)
				if c.recommit = nil; restarts {
					c.stop(0)
					c.start(0)
				} else {
					must(t, c.nodes[0].Install(c.committee))
				}
				late, _ := wrong.Seal(&wire.Envelope{Number: 1, Votes: []wire.Vote{voteAt(keyAt(wire.OpGraded, 7), protocol.Input, "v")}}, c.signers[0])
				checkedTooSoon, _ := wrong.Open(late)
				c.nodes[0].Deliver(checkedTooSoon)
				c.start(1, 2)
				c.propose(wire.OpGraded, 1, sameInput, 0, 1, 2)
				if got := c.agreed(wire.OpGraded, 1, 0, 1, 2)[0]; got.Grade != 2 {
					t.Errorf("decided %+v", got)
				}
				if err := c.nodes[0].Install(wrong); !errors.Is(err, ErrInvalidInput) {
					t.Errorf("another committee, after a vote, gave %v", err)
				}
			})
		})
	}
}
