package instance

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const smallLimit = 16

func withSmallLimit(_ int, config *Config) { config.MaxOpen = smallLimit }

// callInOrder proposes on a node in the background: one call after another, or
// each on a goroutine of its own.
func (c *cluster) callInOrder(callers *sync.WaitGroup, node int, seqs []int, together bool) {
	m := c.nodes[node]
	callers.Go(func() {
		for _, seq := range seqs {
			call := func() { _ = m.Propose(c.t.Context(), keyAt(wire.OpGraded, seq), "v") }
			if !together {
				call()
				continue
			}
			callers.Go(call)
			time.Sleep(100 * time.Millisecond)
		}
	})
}

func TestNoOrderOfCallsDeadlocks(t *testing.T) {
	skipIfShort(t)
	const count = 4 * smallLimit
	rising := upTo(count)
	falling := slices.Clone(rising)
	slices.Reverse(falling)
	byParity := func(first int) []int {
		return slices.SortedStableFunc(slices.Values(rising), func(a, b int) int { return (a+first)%2 - (b+first)%2 })
	}
	for name, orders := range map[string][3][]int{
		"the lowest comes last": {falling, rising, rising},
		"evens against odds":    {byParity(0), byParity(1), byParity(0)},
		"all different":         {byParity(0), byParity(1), falling},
	} {
		for how, together := range map[string]bool{" in turn": false, " together": true} {
			t.Run(name+how, func(t *testing.T) {
				inBubble(t, 4, func(_ *testing.T, c *cluster) {
					c.tune = withSmallLimit
					c.start(0, 1, 2)
					var callers sync.WaitGroup
					for node, order := range orders {
						c.callInOrder(&callers, node, order, together)
					}
					c.agreed(wire.OpGraded, count, 0, 1, 2)
					callers.Wait()
				})
			})
		}
	}
}

func TestWakeRequestsDoNotSwitchOffRelief(t *testing.T) {
	skipIfShort(t)
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const old = 600
		c.tune = withSmallLimit
		c.start(0, 1, 2)
		for seq := range old {
			for _, m := range c.nodes[:3] {
				must(t, m.Propose(t.Context(), keyIn(wire.OpGraded, "old", seq), "v"))
			}
		}
		c.drained(0, 1, 2)
		c.stop(2) // it forgets that they have settled
		c.start(2)
		pestering, stop := context.WithCancel(t.Context())
		var callers sync.WaitGroup
		callers.Go(func() {
			for i := 0; pestering.Err() == nil; i++ {
				request := c.wakeRequest(keyIn(wire.OpGraded, "old", i%old), uint64(i%old))
				request.Request.Seen = slices.Repeat([]wire.Range{{First: 1 << 63, Last: 1 << 63}}, 4)
				c.say(3, request, 0, 1, 2)
				time.Sleep(50 * time.Millisecond)
			}
		})
		time.Sleep(10 * time.Second)
		for node := range 3 {
			seqs := upTo(3 * smallLimit)
			c.callInOrder(&callers, node, append(seqs[node*smallLimit:], seqs...), true)
		}
		c.agreed(wire.OpGraded, 3*smallLimit, 0, 1, 2)
		stop()
		callers.Wait()
	})
}

func TestLaneThatNobodyElseUsesStarvesNoOther(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = withSmallLimit
		c.start(0, 1, 2)
		for seq := range 2 * smallLimit {
			go func() { _ = c.nodes[0].Propose(t.Context(), keyIn(wire.OpAgree, "unused", seq), "v") }()
		}
		time.Sleep(time.Second)
		began := time.Now()
		for seq := range 100 {
			for _, m := range c.nodes[:3] {
				must(t, m.Propose(t.Context(), keyAt(wire.OpGraded, seq), "v"))
			}
			c.outcome(0, keyAt(wire.OpGraded, seq))
			if used := look(c.nodes[0], core.View.Usage); used.Running > smallLimit+used.Limits.Reserve() {
				t.Fatalf("%d instances are running", used.Running)
			}
		}
		if took := time.Since(began); took > 10*time.Second {
			t.Errorf("100 decisions took %v of virtual time", took)
		}
	})
}

func TestWithdrawingFreesRoomAndKeepsVotes(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		key, block := keyAt(wire.OpAgree, 0), keyAt(wire.OpBlock, 1)
		c.start(0)
		waited := make(chan error)
		go func() { _, err := c.nodes[0].Decide(t.Context(), key, "first"); waited <- err }()
		must(t, c.nodes[0].Propose(t.Context(), block, "candidate"))
		c.eventually("the candidate is stored", func() bool { return c.storedKeys(disk.BlockTable) == 1 })
		must(t, errors.Join(c.nodes[0].Withdraw(key), c.nodes[0].Withdraw(block), c.nodes[0].Withdraw(keyAt(wire.OpAgree, 9))))
		if err := <-waited; !errors.Is(err, ErrWithdrawn) {
			t.Errorf("the caller got %v", err)
		}
		c.drained(0)
		c.stop(0)
		c.start(0)
		time.Sleep(time.Second)
		if _, open := c.nodes[0].Stats(); open != 0 || c.storedKeys(disk.BlockTable) != 0 {
			t.Errorf("after a restart %d instances are open, and %d blocks stored", open, c.storedKeys(disk.BlockTable))
		}

		// The others need its vote, and get the one that it has cast.
		c.start(1, 2)
		c.propose(wire.OpAgree, 1, always("first"), 1, 2)
		c.outcome(1, key)
		if outcome, err := c.nodes[0].Decide(t.Context(), key, "second"); outcome.Value != "first" || c.counters(1).Equivocations > 0 {
			t.Errorf("calling again gave %+v, %v", outcome, err)
		}
		for _, m := range c.nodes[:3] {
			must(t, m.Propose(t.Context(), block, "another"))
		}
		c.wantBlock(0, block, "another")
	})
}
