package instance

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// In these tests the faulty help one validator to adopt an outcome, and the rest
// can finish only with votes that it has yet to cast.

var allButTheLastEcho = []protocol.Kind{protocol.Input, protocol.Echo2, protocol.Echo3, protocol.Echo4}

// vote has a member that the test plays cast some kinds of vote for one value.
func (c *cluster) vote(from int, key Key, attempt uint32, value protocol.Value, kinds []protocol.Kind, to ...int) {
	ballot := wire.Ballot{Stage: wire.Stage{Attempt: attempt}, Kinds: wire.KindsOf(kinds...), Value: value}
	c.say(from, wire.Envelope{Votes: []wire.Vote{{Ref: key.Ref, Ballot: ballot}}}, to...)
}

func (c *cluster) proposer(key Key, attempt uint32) int {
	return committee.New(c.committee.spec(), nil).Proposer(key.Seq, attempt)
}

func TestAdopterVotesThoughItsBlockTimerIsLong(t *testing.T) {
	for name, shape := range map[string]struct {
		attempt uint32
		timeout time.Duration
		refuses bool
	}{
		"after a silent proposer": {1, 3 * time.Second, false},
		"after six refusals":      {6, time.Second, true},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 7, func(_ *testing.T, c *cluster) {
				key := keyAt(wire.OpBlock, 0)
				faulty := []int{c.proposer(key, 0), c.proposer(key, shape.attempt)}
				correct := slices.DeleteFunc(upTo(7), func(i int) bool { return slices.Contains(faulty, i) })
				adopter, decider, others := correct[0], correct[1], correct[1:]
				c.tune = func(_ int, config *Config) {
					if config.BlockTimeout = shape.timeout; shape.refuses {
						config.CheckBlock = refuseInvalid
					}
				}
				c.start(correct...)
				c.propose(wire.OpBlock, 1, sameInput, correct...)
				c.eventually("all wait for the faulty proposer", func() bool {
					return !slices.ContainsFunc(correct, func(i int) bool {
						progress, _ := c.nodes[i].Explain(key)
						return progress.Step != fmt.Sprint("Propose of attempt ", shape.attempt)
					})
				})

				_, parts := proposalOf(key, []byte("valid, but from a faulty member"))
				digest := parts.Parts[0].Digest.Value()
				c.say(faulty[1], parts, others...)
				c.vote(faulty[1], key, shape.attempt, digest, append(slices.Clone(allButTheLastEcho), wire.Propose), others...)
				c.vote(faulty[1], key, shape.attempt, digest, []protocol.Kind{protocol.Echo5}, decider)
				for _, liar := range faulty {
					c.vote(liar, key, 0, digest, []protocol.Kind{wire.Done}, adopter)
				}
				c.agreed(wire.OpBlock, 1, correct...)
			})
		})
	}
}

func TestAdopterRemembersVotesWhileLinksFlap(t *testing.T) {
	for _, period := range []time.Duration{30 * time.Second, 2 * time.Minute} {
		t.Run(period.String(), func(t *testing.T) {
			inBubble(t, 7, func(_ *testing.T, c *cluster) {
				key, value, began := keyAt(wire.OpGraded, 0), sameInput(0, 0), time.Now()
				c.start(upTo(5)...)
				// Member 0 hears 1 and 2 for 8 seconds, and half a period later 3 and 4.
				c.loseWhen(func(from, to int) bool {
					at := (time.Since(began) + period - period/2*time.Duration((from-1)/2)) % period
					return to == 0 && from < 5 && at >= 8*time.Second
				})
				c.propose(wire.OpGraded, 1, sameInput, upTo(5)...)
				c.vote(5, key, 0, value, allButTheLastEcho, 1, 2, 3, 4)
				c.vote(5, key, 0, value, []protocol.Kind{protocol.Echo5}, 1)
				for liar := 5; liar <= 6; liar++ {
					c.say(liar, wire.Envelope{Votes: []wire.Vote{doneAt(key, value, 2)}}, 0)
				}
				c.agreed(wire.OpGraded, 1, upTo(5)...)
			})
		})
	}
}
