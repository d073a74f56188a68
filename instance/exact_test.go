package instance

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// drawStage is where an election draws its leader.
var drawStage = wire.Stage{Attempt: 1}

func TestEqualInputsTakeOneDelayAndNoCoin(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.latency = 50 * time.Millisecond
		c.listen(func(v *wire.Verified) {
			if slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Stage.Round > 0 }) {
				t.Errorf("a later round was opened: %+v", v.Votes)
			}
		})
		c.start(0, 1, 2, 3)
		began := time.Now()
		c.propose(wire.OpAgree, 1, sameInput, 1, 2, 3)
		outcome, err := c.nodes[0].Decide(t.Context(), keyAt(wire.OpAgree, 0), sameInput(0, 0))
		if took := time.Since(began); outcome.Value != sameInput(0, 0) || took > 65*time.Millisecond {
			t.Fatalf("decided %+v, %v after %v of virtual time", outcome, err, took)
		}
		c.drained(0, 1, 2, 3)
	})
}

func TestShareIsNotReleasedBeforeItsRoundIsDecided(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.listen(func(v *wire.Verified) {
			if slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Kinds.Has(wire.Share) }) {
				t.Errorf("a share left: %+v", v.Votes)
			}
		})
		c.start(0)
		key := keyAt(wire.OpElect, 0)
		must(t, c.nodes[0].Propose(t.Context(), key, ""))
		// The others take it through stage 0 to the centre, and into round 1.
		votes := []wire.Vote{{Ref: key.Ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Echo, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5)}}}
		for _, stage := range []wire.Stage{{}, {Round: 1}, {Round: 2}, drawStage} {
			votes = append(votes, wire.Vote{Ref: key.Ref, Ballot: wire.Ballot{Stage: stage, Kinds: wire.KindsOf(wire.Share), Value: largeValue(0)[:32]}})
		}
		for member := 1; member < 4; member++ {
			c.say(member, wire.Envelope{Votes: votes}, 0)
		}
		time.Sleep(time.Minute)
		if p, _ := c.nodes[0].Explain(key); p.Step != "Input in round 1" {
			t.Fatalf("it waits at %+v", p)
		}
	})
}

func TestBadSharesAreFoundAndIgnored(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		bad := voteAt(keyAt(wire.OpElect, 0), wire.Share, largeValue(0)[:32])
		bad.Stage = drawStage
		c.say(3, wire.Envelope{Votes: []wire.Vote{bad}}, 0, 1, 2)
		c.propose(wire.OpElect, 1, func(int, int) protocol.Value { return "" }, 0, 1, 2)
		if leader := c.agreed(wire.OpElect, 1, 0, 1, 2)[0].Value; !slices.Contains(c.committee.Names, string(leader)) {
			t.Fatalf("elected %q", leader)
		}
		if found := c.counters(0).BadShares; found != 1 {
			t.Fatalf("found %d bad shares", found)
		}
	})
}

func TestDrawnLeadersFollowWeight(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const draws, limit = 1000, 16.3 // three degrees of freedom, p = 0.001; the coins are fixed
		c.committee.Weights, c.committee.MaxFaulty = []uint64{1, 2, 3, 4}, 3
		c.start(0, 1, 2, 3)
		c.propose(wire.OpElect, draws, func(int, int) protocol.Value { return "" }, 0, 1, 2, 3)
		counts := make([]int, 4)
		for _, outcome := range c.agreed(wire.OpElect, draws, 0, 1, 2, 3) {
			counts[slices.Index(c.committee.Names, string(outcome.Value))]++
		}
		if testkit.ChiSquare(counts, c.committee.Weights) > limit || testkit.ChiSquare(counts, []uint64{1, 1, 1, 1}) < limit {
			t.Fatalf("leaders were drawn %v times", counts)
		}
	})
}

// blockOf returns a seeded block of many parts that begins with a label.
func (c *cluster) blockOf(label string, size int) []byte {
	block := make([]byte, size)
	c.change(func() {
		for i := range block {
			block[i] = byte(c.random.Uint32())
		}
	})
	return append([]byte(label), block[len(label):]...)
}

// proposalOf is what a proposer says of a block.
func proposalOf(key Key, block []byte) (announce, parts wire.Envelope) {
	named := blocks.Key{Ref: key.Ref, Digest: sha256.Sum256(block)}
	announce.Votes = []wire.Vote{voteAt(key, wire.Propose, named.Digest.Value()), voteAt(key, protocol.Input, named.Digest.Value())}
	parts.Parts = wire.Split(named.Ref, named.Digest, block, 0)
	return announce, parts
}

func TestFaultyProposerCostsAnAttemptAtMost(t *testing.T) {
	key := keyAt(wire.OpBlock, 0) // member 0 proposes first
	publish := func(c *cluster, block []byte, announceTo, partsTo []int) {
		announce, parts := proposalOf(key, block)
		c.say(0, parts, partsTo...)
		c.say(0, announce, announceTo...)
	}
	all := []int{1, 2, 3}
	for name, misbehave := range map[string]func(*cluster){
		"silent":    func(*cluster) {},
		"invalid":   func(c *cluster) { publish(c, []byte("invalid"), all, all) },
		"withholds": func(c *cluster) { publish(c, c.blockOf("valid", 3*wire.PartSize), all, []int{1}) },
		"no block":  func(c *cluster) { publish(c, []byte("valid"), all, nil) },
		"equivocates": func(c *cluster) {
			publish(c, []byte("valid a"), []int{1}, all)
			publish(c, []byte("valid b"), []int{2, 3}, all)
		},
		"wrong bytes": func(c *cluster) {
			announce, parts := proposalOf(key, []byte("valid a"))
			parts.Parts[0].Data = []byte("valid b")
			c.say(0, parts, all...)
			c.say(0, announce, all...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				c.tune = func(_ int, config *Config) { config.CheckBlock = refuseInvalid }
				c.listen(func(v *wire.Verified) {
					if slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Stage.Attempt > 1 }) {
						t.Error("a third attempt began")
					}
				})
				c.start(all...)
				misbehave(c)
				c.propose(wire.OpBlock, 1, func(member, _ int) protocol.Value { return "valid" + mixedInput(member, 3) }, all...)
				c.sameBlock(key, all...)
			})
		})
	}
}

func refuseInvalid(_ context.Context, _ Key, block []byte) error {
	if !strings.HasPrefix(string(block), "valid") {
		return errors.New("invalid")
	}
	return nil
}

func (c *cluster) sameBlock(key Key, nodes ...int) {
	c.t.Helper()
	var first []byte
	for _, i := range nodes {
		c.outcome(i, key)
		block, err := c.nodes[i].Block(c.t.Context(), key)
		must(c.t, err)
		must(c.t, refuseInvalid(c.t.Context(), key, block))
		if first == nil {
			first = block
		}
		if !bytes.Equal(block, first) {
			c.t.Fatalf("node %d has another block", i)
		}
	}
}

func TestLargestBlockCrossesLossyLinksAndReachesALatecomer(t *testing.T) {
	inBubble(t, 4, func(_ *testing.T, c *cluster) {
		block := protocol.Value(c.blockOf("valid", wire.MaxBlockSize))
		c.start(0, 1, 2)
		c.loseShare(0.3)
		c.propose(wire.OpBlock, 1, func(int, int) protocol.Value { return block }, 0, 1, 2)
		c.agreed(wire.OpBlock, 1, 0, 1, 2)
		c.stop(0)
		c.start(3)
		c.sameBlock(keyAt(wire.OpBlock, 0), 1, 2, 3)
	})
}

func TestOwnInvalidCandidateIsSkippedWithoutWaiting(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = func(_ int, config *Config) { config.CheckBlock, config.BlockTimeout = refuseInvalid, time.Hour }
		c.start(0, 1, 2, 3)
		must(t, c.nodes[0].Propose(t.Context(), keyAt(wire.OpBlock, 0), "invalid"))
		c.propose(wire.OpBlock, 1, func(int, int) protocol.Value { return "valid" }, 1, 2, 3)
		c.sameBlock(keyAt(wire.OpBlock, 0), 0, 1, 2, 3)
	})
}
