package instance

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var everyOp = []wire.Op{wire.OpCrusader, wire.OpGraded, wire.OpAdoptCommit, wire.OpAgree, wire.OpElect, wire.OpBlock}

// inputFor gives inputs of every shape that suit op.
func inputFor(op wire.Op) func(member, seq int) protocol.Value {
	if op != wire.OpElect {
		return mixedInput
	}
	return func(member, seq int) protocol.Value {
		return []protocol.Value{"v1", "", protocol.Value(fmt.Sprint("v", member%2)), protocol.Value(fmt.Sprint("v", member))}[seq%4]
	}
}

func (c *cluster) proposeEveryOp(count int, members ...int) {
	c.t.Helper()
	for _, op := range everyOp {
		c.propose(op, count, inputFor(op), members...)
	}
}

func (c *cluster) agreedInEveryOp(count int, nodes ...int) {
	c.t.Helper()
	for _, op := range everyOp {
		c.agreed(op, count, nodes...)
	}
}

func (c *cluster) drained(nodes ...int) {
	c.t.Helper()
	for _, i := range nodes {
		c.eventually(fmt.Sprintf("node %d has no instance in memory", i), func() bool {
			_, open := c.nodes[i].Stats()
			return open == 0
		})
	}
}

func TestEveryInstanceFinishesWithThirtyPercentLoss(t *testing.T) {
	for _, shape := range []struct{ members, running int }{{4, 4}, {4, 3}, {7, 5}} {
		t.Run(fmt.Sprintf("%d of %d", shape.running, shape.members), func(t *testing.T) {
			inBubble(t, shape.members, func(_ *testing.T, c *cluster) {
				running := upTo(shape.running)
				c.start(running...)
				c.loseShare(0.3)
				c.proposeEveryOp(60, running...)
				c.agreedInEveryOp(60, running...)
				c.drained(running...)
			})
		})
	}
}

func TestEveryAlgorithmFinishesWithLoss(t *testing.T) {
	for _, algorithm := range protocol.Algorithms() {
		t.Run(string(algorithm), func(t *testing.T) {
			members := 3
			for algorithm.MaxFaulty(uint64(members)) == 0 {
				members++
			}
			inBubble(t, members, func(_ *testing.T, c *cluster) {
				c.committee.Algorithm, c.committee.MaxFaulty = algorithm, 1
				running := upTo(members - 1)
				c.start(running...)
				c.loseShare(0.3)
				for _, op := range everyOp[:3] {
					c.propose(op, 12, mixedInput, running...)
					c.agreed(op, 12, running...)
				}
			})
		})
	}
}

func TestPartitionHeals(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2, 3)
		c.loseWhen(func(from, to int) bool { return from/2 != to/2 })
		c.proposeEveryOp(40, 0, 1, 2, 3)
		time.Sleep(time.Minute)
		if decided := c.counters(0).Decided; decided != 0 {
			t.Fatalf("half of the committee decided %d instances", decided)
		}
		c.loseWhen(nil)
		c.agreedInEveryOp(40, 0, 1, 2, 3)
	})
}

func TestLinksFlapAndClocksAreYearsApart(t *testing.T) {
	inBubble(t, 4, func(_ *testing.T, c *cluster) {
		c.tune = func(member int, config *Config) {
			config.Clock = skewedClock(time.Duration(member-2) * 20 * 365 * 24 * time.Hour)
		}
		c.start(0, 1, 2)
		c.loseWhen(func(from, to int) bool { return (time.Now().UnixMilli()/int64(30+70*from+110*to))%2 == 0 })
		c.proposeEveryOp(40, 0, 1, 2)
		c.agreedInEveryOp(40, 0, 1, 2)
	})
}

func TestSlowNetworkCausesNoResends(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		time.Sleep(time.Second)
		c.change(func() { c.latency = 4 * time.Second })
		c.propose(wire.OpGraded, 500, sameInput, 0, 1, 2)
		c.agreed(wire.OpGraded, 500, 0, 1, 2)
		if got := c.counters(0); got.RepairRequests == 0 || got.VotesResent > got.VotesSent/10 {
			t.Fatalf("want requests but next to no resends, got %+v", got)
		}
	})
}

func TestPeerReturnsAfterManyInstancesAndIsNeeded(t *testing.T) {
	missed := 100_000
	if testing.Short() {
		missed = 6000
	}
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2, 3)
		c.stop(3)
		for seq := range missed {
			for _, m := range c.nodes[:3] {
				must(t, m.Propose(t.Context(), keyAt(wire.OpAgree, seq), sameInput(0, seq)))
			}
			if (seq+1)%2000 == 0 {
				c.drained(0, 1, 2)
			}
		}
		c.stop(0)
		c.start(3)

		next := keyAt(wire.OpAgree, missed)
		for _, m := range c.nodes[1:4] {
			must(t, m.Propose(t.Context(), next, "next"))
		}
		if got := c.outcome(1, next); got.Value != "next" {
			t.Fatalf("decided %+v", got)
		}
		c.eventually("the peer learns all that it missed", func() bool { return c.counters(3).Decided == uint64(missed)+1 })
		if got := c.outcome(3, keyAt(wire.OpAgree, missed/2)); got.Value != sameInput(0, missed/2) {
			t.Fatalf("learnt %+v", got)
		}
		if requests := c.counters(3).RepairRequests; requests > uint64(missed/500) {
			t.Fatalf("%d requests for %d outcomes is not in bulk", requests, missed)
		}
	})
}

func TestObserverLearnsSparseOutcomesBlocksAndProofs(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const observer, count = 4, 600
		c.start(0, 1, 2, 3)
		for _, m := range c.nodes[:4] {
			for i := range count {
				must(t, m.Propose(t.Context(), keyAt(wire.OpGraded, 7*i), "v"))
			}
		}
		c.propose(wire.OpBlock, 1, sameInput, 0, 1, 2, 3)
		c.agreed(wire.OpBlock, 1, 0, 1, 2, 3)

		c.start(observer)
		c.loseShare(0.3)
		c.listen(func(v *wire.Verified) {
			if v.Sender >= observer {
				t.Error("the observer published")
			}
		})
		c.eventually("the observer learns everything", func() bool { return c.counters(observer).Decided == count+1 })
		if block, err := c.nodes[observer].Block(t.Context(), keyAt(wire.OpBlock, 0)); err != nil || string(block) != "value 0" {
			t.Fatalf("got the block %q, %v", block, err)
		}
		if signed, grade, err := c.nodes[observer].Attestations(t.Context(), keyAt(wire.OpGraded, 7)); len(signed) < 3 || grade != 2 {
			t.Fatalf("got %d signatures at grade %d, %v", len(signed), grade, err)
		}
		if err := c.nodes[observer].Propose(t.Context(), keyAt(wire.OpGraded, 1), "v"); !errors.Is(err, ErrObserver) {
			t.Fatalf("proposing gave %v", err)
		}
	})
}

// Member 0 adopts from one correct Done and the faulty one's, and goes to sleep.
// The others can only finish with votes that it has not cast yet.
func TestSleepingInstanceWakesToVoteForOthers(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		key := keyAt(wire.OpGraded, 0)
		done := voteAt(key, wire.Done, "a")
		done.Grade = 2
		c.start(0)
		must(t, c.nodes[0].Propose(t.Context(), key, "a"))
		c.say(2, wire.Envelope{Votes: []wire.Vote{done}}, 0)
		c.say(3, wire.Envelope{Votes: []wire.Vote{done}}, 0)
		c.outcome(0, key)
		c.drained(0)
		c.stop(0)

		c.start(0, 1, 2)
		must(t, c.nodes[1].Propose(t.Context(), key, "a"))
		must(t, c.nodes[2].Propose(t.Context(), key, "a"))
		c.agreed(wire.OpGraded, 1, 0, 1, 2)
		c.drained(0, 1, 2)
	})
}

func TestInputAfterTheOutcomeIsStillVotedFor(t *testing.T) {
	for name, wait := range map[string]time.Duration{"in memory": 0, "asleep": time.Minute} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				key := keyAt(wire.OpAdoptCommit, 0)
				c.start(0)
				c.say(2, wire.Envelope{Votes: []wire.Vote{voteAt(key, wire.Done, "")}}, 0)
				c.say(3, wire.Envelope{Votes: []wire.Vote{voteAt(key, wire.Done, "")}}, 0)
				c.outcome(0, key)
				time.Sleep(wait)

				voted := false
				c.listen(func(v *wire.Verified) {
					voted = voted || wire.Covers(ballotsIn(v, key.Ref), voteAt(key, protocol.Input, "mine").Ballot)
				})
				for _, input := range []protocol.Value{"mine", "other"} {
					if got, err := c.nodes[0].Decide(t.Context(), key, input); got != (Outcome{key, "mine", 1}) {
						t.Fatalf("with input %q got %+v, %v", input, got, err)
					}
				}
				if c.listen(nil); !voted {
					t.Fatal("the input was not sent")
				}
			})
		})
	}
}

func TestRestartsUnderLossKeepVotesAndOutcomes(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		cast := map[wire.Ref][]wire.Ballot{}
		c.listen(func(v *wire.Verified) {
			for _, vote := range v.Votes {
				for _, earlier := range cast[vote.Ref] {
					if v.Sender == 0 && earlier.Contradicts(vote.Ballot) {
						t.Errorf("%s: %+v contradicts %+v", vote.Ref, vote.Ballot, earlier)
					}
				}
				if v.Sender == 0 {
					cast[vote.Ref] = append(cast[vote.Ref], vote.Ballot)
				}
			}
		})
		c.start(0, 1, 2)
		c.loseShare(0.2)
		c.proposeEveryOp(20, 0, 1, 2)
		for life := range 15 {
			var pause time.Duration
			c.change(func() { pause = time.Duration(c.random.Int64N(int64(400 * time.Millisecond))) })
			time.Sleep(pause)
			c.stop(0)
			c.start(0)
			for _, op := range everyOp {
				c.propose(op, 20, func(_, seq int) protocol.Value { return inputFor(op)(life%4, seq) }, 0)
			}
		}
		c.agreedInEveryOp(20, 0, 1, 2)
		must(t, c.nodes[0].Err())
	})
}

func TestBlockedSubscriberHoldsNothingUpAndMissesNothing(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const count = maxBacklog + 1000
		c.start(0, 1, 2, 3)
		subscription := c.nodes[0].Subscribe()
		c.propose(wire.OpGraded, count, sameInput, 0, 1, 2, 3)
		c.agreed(wire.OpGraded, count, 0)

		seen := map[Key]bool{}
		for len(seen) < count {
			outcomes, err := subscription.Next(t.Context())
			must(t, err)
			for _, o := range outcomes {
				if seen[o.Key] || o.Value != sameInput(0, int(o.Key.Seq)) {
					t.Fatalf("repeated or wrong: %+v", o)
				}
				seen[o.Key] = true
			}
		}
	})
}
