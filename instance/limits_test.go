package instance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var budgets = limits.Limits{}.WithDefaults().Budgets

func largeValue(n int) protocol.Value {
	return protocol.Value(fmt.Sprintf("%0*d", wire.MaxValueSize, n))
}

func TestFloodOfInstancesAndLanesPushesOutOnlyTheFlooder(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 100, sameInput, 1, 2)
		time.Sleep(50 * time.Millisecond)

		var flood wire.Envelope
		for i := range 25_000 {
			key := Key{Ref: wire.Ref{Lane: wire.Lane{Op: wire.OpGraded, Name: fmt.Sprint("lane", i%5000)}, Seq: uint64(i)}}
			flood.Votes = append(flood.Votes, voteAt(key, protocol.Input, largeValue(i)))
		}
		c.say(3, flood, 0)
		c.eventually("the flood overflows", func() bool { return c.counters(0).VotesReceived >= 25_200 })

		if used, drops := c.usage(), c.counters(0).VotesDropped; used.Members[3].Early > budgets.Early/4 || drops == 0 || used.Lanes > 0 {
			t.Errorf("the flooder holds %d bytes and %d lanes after %d drops", used.Members[3].Early, used.Lanes, drops)
		}
		for seq := range 100 {
			if p, _ := c.nodes[0].Explain(keyAt(wire.OpGraded, seq)); !slices.Equal(p.Missing, []string{"v0", "v3"}) {
				t.Fatalf("instance %d lacks the early votes of %v", seq, p.Missing)
			}
		}
		c.propose(wire.OpGraded, 100, sameInput, 0)
		c.agreed(wire.OpGraded, 100, 0, 1, 2)
	})
}

func TestFloodOfValuesIsBoundedAndChangesNoOutcome(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const count = 2000
		c.start(0, 1, 2)
		c.propose(wire.OpAgree, count, sameInput, 0)
		var flood wire.Envelope
		for i := range 8 * count {
			flood.Votes = append(flood.Votes, voteAt(keyAt(wire.OpAgree, i/8), protocol.Echo, largeValue(i)))
		}
		c.say(3, flood, 0)
		c.eventually("the flood arrives", func() bool { return c.counters(0).VotesReceived >= 8*count })
		if placed := c.usage().Values - count; placed == 0 || placed*wire.MaxValueSize > budgets.Novelty/4 {
			t.Errorf("the flooder has placed %d values", placed)
		}

		c.propose(wire.OpAgree, count, sameInput, 1, 2)
		for seq, outcome := range c.agreed(wire.OpAgree, count, 0, 1, 2) {
			if outcome.Value != sameInput(0, seq) {
				t.Fatalf("decided %+v", outcome)
			}
		}
		c.drained(0)
		if left := c.usage().Members[3].Novelty; left != 0 {
			t.Errorf("%d bytes are still charged", left)
		}
	})
}

func TestFloodOfRoundsAndBlockPartsIsBounded(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		key := keyAt(wire.OpBlock, 1)
		c.start(0)
		must(t, c.nodes[0].Propose(t.Context(), key, "block"))
		var flood wire.Envelope
		for i := range 100 {
			vote := voteAt(key, protocol.Input, "\x01")
			vote.Stage = wire.Stage{Attempt: uint32(i % 10), Round: uint8(1 + i/10)}
			flood.Votes = append(flood.Votes, vote)
			flood.Parts = append(flood.Parts, wire.Part{Ref: key.Ref, Digest: wire.Digest{byte(i)}, BlockSize: wire.MaxBlockSize, Data: make([]byte, wire.PartSize)})
		}
		c.say(3, flood, 0)
		time.Sleep(50 * time.Millisecond)
		if stages, cost := c.usage().Stages, c.usage().Members[3].Blocks; stages > 1 || cost == 0 || cost > budgets.Blocks/4 {
			t.Errorf("the flooder has opened %d stages and holds %d bytes of blocks", stages, cost)
		}
	})
}

func TestRepairRequestsAreRationedAndReplaysIgnored(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 1000, sameInput, 0, 1, 2)
		c.drained(0, 1, 2)
		request := wire.Envelope{Sender: 3, Number: 1, Request: wire.Request{
			Seen:  make([]wire.Range, 4),
			Wants: []wire.Want{{Lane: keyAt(wire.OpGraded, 0).Lane, Seqs: []wire.Range{{Last: 999}}}},
		}}
		sealed, err := c.committee.Seal(&request, c.signers[3])
		must(t, err)
		before := c.counters(0).VotesResent
		for range 5 {
			c.nodes[0].Deliver(c.open(sealed))
		}
		if got := c.counters(0); got.VotesResent-before != 1000 || got.Stale != 4 {
			t.Fatalf("one request and four replays gave %+v", got)
		}

		c.numbers[3] = 1
		for range 200 {
			c.say(3, request, 0)
		}
		time.Sleep(10 * time.Millisecond)
		if resent := c.counters(0).VotesResent - before; resent < 2000 || resent > uint64(limits.RepairRate.Burst())+uint64(limits.RepairRate)/10 {
			t.Fatalf("a burst of requests was answered with %d votes", resent)
		}
	})
}

func TestOneResendServesEveryoneWhoAskedBeforeItArrived(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		var next atomic.Uint64
		c.listen(func(v *wire.Verified) {
			if v.Sender == 0 {
				next.Store(v.Number + 1)
			}
		})
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 100, sameInput, 0, 1, 2)
		c.drained(0, 1, 2)
		resentAfterLosing := func(number uint64) uint64 {
			before := c.counters(0).VotesResent
			seen := wire.Range{First: number, Last: number}
			c.say(3, wire.Envelope{Request: wire.Request{
				Seen:  slices.Repeat([]wire.Range{seen}, 4),
				Wants: []wire.Want{{Lane: keyAt(wire.OpGraded, 0).Lane, Need: wire.NeedLost, Seqs: []wire.Range{{Last: 99}}}},
			}}, 0)
			time.Sleep(time.Second)
			return c.counters(0).VotesResent - before
		}
		answer := next.Load()
		first, repeat, lostAgain := resentAfterLosing(answer-1), resentAfterLosing(answer-1), resentAfterLosing(answer+10)
		if first == 0 || repeat != 0 || lostAgain != first {
			t.Fatalf("resent %d votes, %d for the same loss, and %d for the loss of the answer", first, repeat, lostAgain)
		}
	})
}

func TestCallersPastTheLimitWait(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = func(_ int, config *Config) { config.MaxOpen = 8 }
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 8, sameInput, 0)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := c.nodes[0].Propose(ctx, keyAt(wire.OpGraded, 8), "v"); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("the ninth proposal gave %v", err)
		}
		c.propose(wire.OpGraded, 8, sameInput, 1, 2)
		must(t, c.nodes[0].Propose(t.Context(), keyAt(wire.OpGraded, 8), "v"))
	})
}

func TestValidatorsThatFillUpWithDifferentInstancesStillFinish(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const count = 48
		c.tune = func(_ int, config *Config) { config.MaxOpen = 16 }
		c.start(0, 1, 2)
		var callers sync.WaitGroup
		for member, m := range c.nodes[:3] {
			for seq := 16 * member; seq < 16*(member+1); seq++ {
				must(t, m.Propose(t.Context(), keyAt(wire.OpGraded, seq), "v"))
			}
			for seq := range count {
				callers.Go(func() { _ = m.Propose(t.Context(), keyAt(wire.OpGraded, seq), "v") })
			}
		}
		c.agreed(wire.OpGraded, count, 0, 1, 2)
		callers.Wait()
	})
}

func TestBadInputsAreRefusedWithTheirCause(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0)
		named := func(op wire.Op, name string) Key { return Key{Ref: wire.Ref{Lane: wire.Lane{Op: op, Name: name}}} }
		for _, bad := range []struct {
			key   Key
			input protocol.Value
			want  error
			says  string
		}{
			{keyAt(wire.OpGraded, 0), "", ErrInvalidInput, "1 to 1024 bytes"},
			{keyAt(wire.OpAgree, 0), largeValue(0) + "x", ErrInvalidInput, "hash"},
			{keyAt(wire.OpBlock, 0), protocol.Value(make([]byte, wire.MaxBlockSize+1)), ErrInvalidInput, "a block must be"},
			{keyAt(wire.OpElect, 0), "nobody", ErrInvalidInput, "no member is named"},
			{named(wire.OpGraded, "a/b"), "v", ErrInvalidInput, "letters, digits"},
			{named(99, "a"), "v", ErrInvalidInput, "not an operation"},
			{Key{7, keyAt(wire.OpGraded, 0).Ref}, "v", ErrUnknownEpoch, "install"},
		} {
			if err := c.nodes[0].Propose(t.Context(), bad.key, bad.input); !errors.Is(err, bad.want) || !strings.Contains(err.Error(), bad.says) {
				t.Errorf("%s: got %v, want %v that says %q", bad.key.Ref, err, bad.want, bad.says)
			}
		}
		for i := range limits.MaxLanes {
			must(t, c.nodes[0].Propose(t.Context(), named(wire.OpGraded, fmt.Sprint(i)), "v"))
		}
		if err := c.nodes[0].Propose(t.Context(), named(wire.OpGraded, "more"), "v"); !errors.Is(err, ErrTooManyLanes) {
			t.Errorf("one lane too many gave %v", err)
		}
	})
}

// storedKeys counts the entries of a table in node 0's store.
func (c *cluster) storedKeys(table byte) (count int) {
	must(c.t, c.stores[0].Scan(disk.Table(0, table), func(_, _ []byte) error { count++; return nil }))
	return count
}

func TestPrunedInstanceCanNeverBeVotedInAgain(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		var old [][]byte
		c.listen(func(v *wire.Verified) { old = append(old, v.Sealed) })
		c.tune = func(_ int, config *Config) { config.Retention = 16 }
		c.start(0, 1, 2, 3)
		c.propose(wire.OpBlock, 100, sameInput, 0, 1, 2, 3)
		c.eventually("all are decided and most pruned", func() bool {
			return c.counters(0).Decided == 100 && c.storedKeys(disk.RecordTable) <= 18 && c.storedKeys(disk.BlockTable) <= 18
		})
		c.stop(0)
		c.start(0)
		c.listen(func(v *wire.Verified) {
			if v.Sender == 0 && slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Ref.Seq < 80 }) {
				t.Error("it voted in a pruned instance")
			}
		})
		for _, sealed := range old {
			c.nodes[0].Deliver(c.open(sealed))
		}
		if _, err := c.nodes[0].Decide(t.Context(), keyAt(wire.OpBlock, 5), "other"); !errors.Is(err, ErrPruned) {
			t.Errorf("proposing gave %v", err)
		}
		time.Sleep(time.Minute)
		c.outcome(0, keyAt(wire.OpBlock, 99))
		must(t, c.nodes[0].Err())
	})
}

func TestInstanceThatPeersHavePrunedDoesNotHang(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = func(member int, config *Config) { config.Retention = []uint64{8, 8, 8, 1000}[member] }
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 100, sameInput, 0, 1, 2)
		time.Sleep(time.Minute)
		c.start(3)
		if _, err := c.nodes[3].Decide(t.Context(), keyAt(wire.OpGraded, 5), "v"); !errors.Is(err, ErrPruned) {
			t.Fatalf("got %v", err)
		}
		c.outcome(3, keyAt(wire.OpGraded, 99))
		c.drained(3)
	})
}
