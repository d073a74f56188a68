package ccpeer_test

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// blocks returns so many blocks from a height on, as node 0 commits them.
func (c *testChain) blocks(from uint64, count int) (blocks []ccpeer.Block) {
	c.t.Helper()
	c.limit.Store(math.MaxUint64)
	c.AwaitBlock("completes the series", from, func(b ccpeer.Block) bool {
		blocks = append(blocks, b)
		return len(blocks) == count
	})
	return blocks
}

func (c *testChain) warns(node int, says string) bool {
	return slices.ContainsFunc(c.Nodes[node].Status().Warnings, func(w string) bool { return strings.Contains(w, says) })
}

func TestAWrongClockMovesNoBlockFarAndItsOwnerIsTold(t *testing.T) {
	t.Parallel()
	for says, wrongBy := range map[string]time.Duration{"1h0m0s ahead of": time.Hour, "1h0m0s behind": -time.Hour} {
		t.Run(says, func(t *testing.T) {
			t.Parallel()
			c := newTestChain(t, chaintest.Config{ChainVersion: 2, Interval: 50 * time.Millisecond})
			began := time.Now()
			var last time.Time
			c.apps[0].commit = func(_ context.Context, b ccpeer.Block) error {
				near := b.Time.After(began.Add(-time.Minute)) && b.Time.Before(time.Now().Add(ccpeer.ClockTolerance))
				c.expect(near && b.Time.After(last), "block %d of %s has the time %v, after %v", b.Height, b.Proposer, b.Time, last)
				last = b.Time
				return nil
			}
			c.start(0, 1, 2)
			var offset atomic.Int64
			offset.Store(int64(wrongBy))
			c.resume(3, 0, ccpeer.WithClock(func() time.Time { return time.Now().Add(time.Duration(offset.Load())) }))
			c.growUntil("the validator is told", func() bool { return c.warns(3, "clock is "+says) && c.apps[3].height.Load() > 20 })
			if got := c.Nodes[3].ChainStatus().ClockOffset; (got - wrongBy).Abs() > time.Minute {
				t.Errorf("its status gives an offset of %v", got)
			}

			c.Nodes[2].Stop() // The rest need its votes.
			c.blocks(c.apps[0].height.Load()+1, 3)
			offset.Store(0)
			c.Await("no warning is left once the clock is set", func() bool { return !c.warns(3, "clock is") && !c.warns(0, "clock is") })
		})
	}
}

func TestATimeFarAheadDoesNotStallTheChain(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2})
	for node := range c.Nodes {
		c.resume(node, 0, ccpeer.WithClock(func() time.Time { return time.Now().AddDate(1, 0, 0) }))
	}
	c.grow(3)
	for node, n := range c.Nodes {
		n.Stop()
		c.resume(node, 3)
	}
	c.grow(10)
	if rise := c.block(0, 10).Time.Sub(c.block(0, 5).Time); rise != 5*time.Microsecond {
		t.Errorf("five blocks later, the time has risen by %v", rise)
	}
}

func TestAnIntervalSpacesBlocksAndKeepsTurnsEven(t *testing.T) {
	t.Parallel()
	const interval = 800 * time.Millisecond // longer than the timer, and than silence takes
	for name, settings := range map[string]chaintest.Config{"version 1": {}, "version 2, pipelined": {ChainVersion: 2, Pipelined: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			settings.Interval = interval
			settings.Timeout = 350 * time.Millisecond
			c := newTestChain(t, settings)
			c.start()
			began := time.Now()
			// A busy machine may cost a turn now and then, but not in every round.
			var series []ccpeer.Block
			c.limit.Store(math.MaxUint64)
			last := c.AwaitBlock("ends a round in which each has proposed", 1, func(b ccpeer.Block) bool {
				series = append(series, b)
				proposers := map[string]bool{}
				for _, b := range series[max(0, len(series)-4):] {
					proposers[b.Proposer] = true
				}
				return len(proposers) == 4 && b.Height > 4
			})
			if took := time.Since(began); took < time.Duration(last.Height-1)*interval {
				t.Errorf("%d blocks took %v", last.Height, took)
			}
			for i := 1; i < len(series) && settings.ChainVersion == 2; i++ {
				if gap := series[i].Time.Sub(series[i-1].Time); gap < interval {
					t.Errorf("block %d is %v after its parent", series[i].Height, gap)
				}
			}
		})
	}
}

func TestADistantValidatorIsPresentAndAStoppedOneIsNot(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2, Pipelined: true, Timeout: time.Second, Latency: 5 * time.Millisecond})
	c.Nodes[3].SetDistance(150 * time.Millisecond)
	c.start()
	has := func(b ccpeer.Block) bool { return slices.Contains(b.Present, "node3") }
	c.limit.Store(math.MaxUint64)
	first := c.AwaitBlock("has all four", 1, func(b ccpeer.Block) bool { return len(b.Present) == 4 })
	if missing := slices.DeleteFunc(c.blocks(first.Height, 60), has); len(missing) > 6 {
		t.Errorf("the distant validator is missing from %d of 60 blocks", len(missing))
	}

	c.Nodes[3].Stop()
	stoppedAt, slot := time.Now(), c.Nodes[0].ChainStatus().Slot
	later := c.AwaitBlock("is 4 s and a few slots later", first.Height, func(b ccpeer.Block) bool {
		return b.Time.Sub(stoppedAt) > 4*time.Second && b.Slot > slot+8
	})
	for _, b := range c.blocks(later.Height, 20) {
		if has(b) || !slices.Contains(b.Absent, "node3") || len(b.Present)+len(b.Absent) != 4 {
			t.Fatalf("block %d has %v present and %v absent", b.Height, b.Present, b.Absent)
		}
	}
}

func TestBuildSeesAllThatItsBlockWillCarry(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2, Pipelined: true, Spares: 1})
	c.rotate(4, []int{0, 1, 2, 3}, []int{0, 1, 2, 3, 4})
	var foreseen sync.Map
	for _, app := range c.apps {
		app.build = func(ctx context.Context, _ ccpeer.Block) ([]byte, error) {
			b, ok := ccpeer.Proposal(ctx)
			b.Payload = []byte(b.Time.String()) // Each call has a payload of its own.
			foreseen.Store(b.Hash(), ok)
			return b.Payload, nil
		}
	}
	c.start()
	c.grow(8)
	c.Nodes[4].DoubleSign()
	c.limit.Store(math.MaxUint64)
	c.AwaitBlock("carries the evidence", 1, func(b ccpeer.Block) bool {
		if ok, _ := foreseen.Load(b.Hash()); ok != true {
			t.Errorf("no Build saw block %d as it came to be", b.Height)
		}
		return len(b.Evidence) > 0
	})
	if _, ok := ccpeer.Proposal(t.Context()); ok || c.block(0, 4).Next == nil {
		t.Error("there is a proposal outside Build, or no hand-over")
	}
}

func TestHashAndProofCoverAllOfAStampedBlock(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2})
	c.start()
	c.grow(2)
	c.Nodes[3].DoubleSign()
	carrier := c.awaitEvidence()
	c.limit.Store(0)

	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	proof, err := c.Nodes[0].Chain.Proof(testkit.Patient(t), carrier.Height, 0)
	must(t, err)
	encoded, err := json.Marshal(proof)
	must(t, err)
	if _, _, hash, err := verifyJSON(encoded, c.Network); err != nil || hash != carrier.Hash() {
		t.Fatalf("the proof gives another hash, or %v", err)
	}
	checkAlterations(t, random, encoded, c.Network)

	encoded, err = json.Marshal(carrier)
	must(t, err)
	var tree any
	must(t, json.Unmarshal(encoded, &tree))
	for _, altered := range append(alterations(random, tree), tree) {
		var b ccpeer.Block
		changed, _ := json.Marshal(altered)
		if json.Unmarshal(changed, &b) != nil {
			continue
		}
		if again, _ := json.Marshal(b); (b.Hash() == carrier.Hash()) != (string(again) == string(encoded)) {
			t.Fatalf("the hash does not tell whether these differ:\n%s\n%s", encoded, again)
		}
	}
}
