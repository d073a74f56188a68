package ccpeer_test

import (
	"errors"
	"math"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestAHaltIsExactAndLeavesEveryBlockProvedAndServed(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Pipelined: true, Followers: 1})
	for _, n := range c.Nodes[:4] {
		n.Config.HaltAfter = 37
	}
	c.limit.Store(math.MaxUint64)
	c.start(0, 1, 2, 3)
	c.AwaitHeight(37)
	c.start(4)
	c.AwaitHeight(37)
	c.proveAll(4, 1, 37)
	_, err := c.Nodes[4].Chain.Proof(testkit.Patient(t), 37, 0)
	must(t, err)
	for node := range 4 {
		if s := c.awaitStuck(node, "halt"); s.Height != 37 || s.Applied != 37 || s.HaltAfter != 37 {
			t.Fatalf("node %d is at %+v", node, s)
		}
	}
	c.limit.Store(40)
	for node := range 4 {
		c.Nodes[node].Config.HaltAfter = 0
		c.restart(node, 37)
	}
	c.AwaitHeight(40)
	c.proveAll(0, 36, 40)
}

func TestAnApplicationCanSetItsHaltFromCommit(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Pipelined: true})
	var chains [4]atomic.Pointer[ccpeer.Chain]
	c.committed = func(node int, b ccpeer.Block) error {
		if b.Height == 9 {
			return chains[node].Load().SetHaltAfter(9)
		}
		return nil
	}
	c.start()
	for node := range chains {
		chains[node].Store(c.Nodes[node].Chain)
	}
	c.limit.Store(30)
	for node := range 4 {
		if s := c.awaitStuck(node, "halt"); s.Height != 9 {
			t.Fatalf("node %d is at %+v", node, s)
		}
		c.prove(node, 9, c.Network)
	}
	if err := c.Nodes[0].Chain.SetHaltAfter(8); !errors.Is(err, ccpeer.ErrInvalidInput) {
		t.Errorf("a halt in the past gives %v", err)
	}
	for node := range 3 {
		must(t, c.Nodes[node].Chain.SetHaltAfter(0))
	}
	c.AwaitHeight(30, 0, 1, 2)
	if s := c.Nodes[3].ChainStatus(); s.Height != 9 || s.Applied != 9 {
		t.Errorf("the node that still halts is at %+v", s)
	}
}

func TestANodeThatCatchesUpHaltsAtItsHeightToo(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Pipelined: true, Followers: 1})
	c.start(0, 1, 2, 3)
	c.grow(50)
	c.Nodes[4].Config.HaltAfter = 13
	c.start(4)
	if s := c.awaitStuck(4, "halt"); s.Height != 13 || s.Applied != 13 {
		t.Fatalf("the follower is at %+v", s)
	}
	c.prove(4, 13, c.Network)
}

func TestARelaunchGoesOnFromItsFirstHeight(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{FirstHeight: 1001, Followers: 1})
	c.start(0, 1, 2, 3)
	c.grow(1010)
	c.restart(0, 1000)
	c.start(4)
	c.grow(1012)
	c.proveAll(4, 1001, 1012)
	first := c.AwaitBlock("is the first", 0, func(ccpeer.Block) bool { return true })
	if first.Height != 1001 || first.Parent != c.Network.ID() {
		t.Errorf("the first block is %+v", first)
	}
	n := c.Nodes[4]
	if _, err := n.Chain.Block(t.Context(), 1000); !errors.Is(err, ccpeer.ErrPruned) {
		t.Errorf("a block of the earlier chain gives %v", err)
	}
	must(t, n.Chain.Close())
	if _, err := n.StartChain(c.appAt(4, 0), ccpeer.ChainConfig{}); err == nil || !strings.Contains(err.Error(), "begins at height 1001") {
		t.Errorf("an application without the earlier state gives %v", err)
	}
}

func TestTheApplicationSaysWhichHeightsToKeep(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Validators: 1, Options: []ccpeer.Option{ccpeer.WithRetention(8)}})
	n := c.Nodes[0]
	n.Config.KeepFrom = 5
	c.start()
	c.grow(60)
	for _, floor := range []uint64{5, 57} { // more than the retention would keep, and then less
		must(t, n.Chain.KeepFrom(floor))
		c.Await("the blocks below are gone", func() bool {
			_, err := n.Chain.StateProof(t.Context(), floor-1, 0)
			return errors.Is(err, ccpeer.ErrPruned)
		})
		c.proveAll(0, floor, 60)
	}
}

func TestBlocksFollowsTheChainUntilItStops(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Validators: 1})
	c.start()
	c.grow(3)
	chain := c.Nodes[0].Chain
	next := uint64(2)
	var end error
	for b, err := range chain.Blocks(testkit.Patient(t), next) {
		if end = err; err != nil {
			continue
		}
		if b.Height != next {
			t.Fatalf("got block %d, want %d", b.Height, next)
		}
		next++
		c.limit.Store(6)
		if b.Height == 6 {
			must(t, chain.Close())
		}
	}
	if next != 7 || !errors.Is(end, ccpeer.ErrClosed) {
		t.Errorf("the blocks end before %d, with %v", next, end)
	}
}
