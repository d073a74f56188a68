package instance

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// These tests turn repair itself against a correct node.

func (c *cluster) wakeRequest(key Key, last uint64) wire.Envelope {
	want := wire.Want{Lane: key.Lane, Need: wire.NeedAwake, Seqs: []wire.Range{{First: key.Seq, Last: last}}}
	return wire.Envelope{Request: wire.Request{Seen: make([]wire.Range, len(c.signers)), Wants: []wire.Want{want}}}
}

func doneAt(key Key, value protocol.Value, grade uint8) wire.Vote {
	done := voteAt(key, wire.Done, value)
	done.Grade = grade
	return done
}

func TestEndlessOfferDoesNotCaptureCatchingUp(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const observer = 4
		c.start(1, 2, 3)
		c.propose(wire.OpGraded, 1, sameInput, 1, 2, 3)
		c.drained(1, 2, 3)
		c.start(observer)
		endless := wire.Holding{Lane: keyAt(wire.OpGraded, 0).Lane, Decided: []wire.Range{{First: 1, Last: math.MaxUint64}}}
		c.say(0, wire.Envelope{Holdings: []wire.Holding{endless}}, observer)
		for count := 2; count < 30; count++ {
			time.Sleep(400 * time.Millisecond)
			c.propose(wire.OpGraded, count, sameInput, 1, 2, 3)
		}
		if _, err := c.nodes[observer].Outcome(keyAt(wire.OpGraded, 0)); err != nil {
			t.Fatal(err)
		}
	})
}

func TestRequestsCannotPinDecidedInstancesInMemory(t *testing.T) {
	inBubble(t, 7, func(t *testing.T, c *cluster) {
		c.tune = func(_ int, config *Config) { config.MaxOpen = 4 }
		c.start(0)
		for seq := range 12 {
			key := keyAt(wire.OpGraded, seq)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			proposed := make(chan error, 1)
			go func() { proposed <- c.nodes[0].Propose(ctx, key, "a") }()
			for ; len(proposed) == 0; time.Sleep(50 * time.Millisecond) {
				c.say(6, c.wakeRequest(keyAt(wire.OpGraded, 0), 12), 0)
			}
			cancel()
			must(t, <-proposed)
			for member := 1; member <= 3; member++ { // enough to decide, too few to settle
				c.say(member, wire.Envelope{Votes: []wire.Vote{doneAt(key, "a", 2)}}, 0)
			}
		}
	})
}

func TestReplayedPartsDoNotPushOutTheirSendersBlock(t *testing.T) {
	inBubble(t, 16, func(t *testing.T, c *cluster) {
		key := keyAt(wire.OpBlock, 1)
		_, old := proposalOf(keyAt(wire.OpBlock, 0), bytes.Repeat([]byte{0}, wire.MaxBlockSize))
		_, parts := proposalOf(key, bytes.Repeat([]byte{1}, wire.MaxBlockSize))
		c.start(0)
		c.numbers[1] = 1000
		c.say(1, parts, 0)
		time.Sleep(time.Second)
		c.numbers[1] = 0
		c.say(1, old, 0)
		time.Sleep(time.Second)
		for member := 2; member <= 7; member++ {
			c.say(member, wire.Envelope{Votes: []wire.Vote{doneAt(key, parts.Parts[0].Digest.Value(), 0)}}, 0)
		}
		c.outcome(0, key)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := c.nodes[0].Block(ctx, key); err != nil { // nobody would answer a fetch
			t.Errorf("the current block is gone: %v", err)
		}
	})
}

func TestLateCandidateLeavesAVoteToBeWokenBy(t *testing.T) {
	inBubble(t, 7, func(t *testing.T, c *cluster) {
		key := keyAt(wire.OpBlock, 0)
		c.start(1)
		for _, member := range []int{2, 5, 6} {
			c.say(member, wire.Envelope{Votes: []wire.Vote{doneAt(key, wire.Digest{1}.Value(), 0)}}, 1)
		}
		c.outcome(1, key)
		must(t, c.nodes[1].Propose(t.Context(), key, "candidate"))
		time.Sleep(100 * time.Millisecond)
		c.stop(1)
		c.start(1)
		c.say(3, c.wakeRequest(key, 0), 1)
		c.eventually("the instance wakes", func() bool { _, open := c.nodes[1].Stats(); return open == 1 })
	})
}

func TestDoneIsKeptHoweverManyEarlyVotesCameFirst(t *testing.T) {
	inBubble(t, 4, func(_ *testing.T, c *cluster) {
		key := keyAt(wire.OpBlock, 0)
		var votes []wire.Vote
		for attempt := range uint32(100) {
			vote := voteAt(key, protocol.Input, "\x00")
			vote.Stage.Attempt = attempt
			votes = append(votes, vote)
		}
		c.start(0)
		for member := 1; member <= 2; member++ {
			c.say(member, wire.Envelope{Votes: append(slices.Clone(votes), doneAt(key, wire.Digest{1}.Value(), 0))}, 0)
		}
		c.outcome(0, key)
	})
}

func TestDoneThatIsNoVertexIsIgnored(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0)
		votes := []wire.Vote{
			doneAt(keyAt(wire.OpGraded, 0), "a", 0), doneAt(keyAt(wire.OpGraded, 1), "", 1),
			doneAt(keyAt(wire.OpCrusader, 0), "a", 2), doneAt(keyAt(wire.OpAgree, 0), "a", 1),
			doneAt(keyAt(wire.OpAgree, 1), "a", 0),
		}
		for member := 1; member <= 2; member++ {
			c.say(member, wire.Envelope{Votes: votes}, 0)
		}
		c.outcome(0, keyAt(wire.OpAgree, 1))
		if decided := c.counters(0).Decided; decided != 1 {
			t.Fatalf("%d outcomes were adopted, want only the sound one", decided)
		}
	})
}

func TestAwaitEndsWhenNoOutcomeCanCome(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const observer = 4
		c.tune = func(member int, config *Config) { config.Retention = []uint64{8, 8, 8, 8, 1000}[member] }
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 100, sameInput, 0, 1, 2)
		time.Sleep(time.Minute)
		c.start(observer)
		time.AfterFunc(5*time.Minute, func() { _ = c.nodes[observer].Retire(0) })
		for _, seq := range []int{5, 1000} { // pruned by the peers; then retired here
			began := time.Now()
			if _, err := c.nodes[observer].Await(t.Context(), keyAt(wire.OpGraded, seq)); !errors.Is(err, ErrPruned) || seq == 5 && time.Since(began) > time.Minute {
				t.Fatalf("awaiting %d gave %v after %v", seq, err, time.Since(began))
			}
		}
	})
}
