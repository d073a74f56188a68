package mempool_test

import (
	"context"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/mempool"
)

// restart starts a stopped node with a new pool, and its application as it was.
func (c *cluster) restart(node int) {
	c.t.Helper()
	n, app := c.Nodes[node], c.apps[node]
	app.mu.Lock()
	height := app.height
	app.mu.Unlock()
	late := &lateApp{}
	late.ready.Add(1)
	n.Start(late, height)
	late.App = c.withPool(n)
	late.ready.Done()
}

// lateApp holds calls back until the application has its pool.
type lateApp struct {
	ccpeer.App
	ready sync.WaitGroup
}

func (a *lateApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	a.ready.Wait()
	return a.App.Build(ctx, parent)
}

func (a *lateApp) Verify(ctx context.Context, b ccpeer.Block) error {
	a.ready.Wait()
	return a.App.Verify(ctx, b)
}

func (a *lateApp) Commit(ctx context.Context, b ccpeer.Block) error {
	a.ready.Wait()
	return a.App.Commit(ctx, b)
}

// fill commits one transaction to a block, and waits until all nodes have them.
func (c *cluster) fill(blocks int) (txs []string, top uint64) {
	c.t.Helper()
	txs = numbered("old", blocks, 0)
	for _, tx := range txs {
		c.submit(0, tx)
		top = c.await(0, tx)
	}
	c.AwaitHeight(top)
	return txs, top
}

func (c *cluster) expectRemembered(node int, txs []string, top uint64) {
	c.t.Helper()
	c.expectOnceInOrder(node, txs...)
	expectError(c.t, c.apps[node].Verify(c.context(), blockOf(top+1, txs[0])), mempool.ErrRepeat)
	c.submit(node, txs[0], "new")
	c.expectOnceInOrder(node, txs[0], "new")
}

func TestRepeatsAreRefusedAfterEveryNodeHasRestarted(t *testing.T) {
	c := newCluster(t, chaintest.Config{}, mempool.Config{}).start()
	txs, top := c.fill(5)
	for _, n := range c.Nodes {
		n.Stop()
	}
	for node := range c.Nodes {
		c.restart(node)
	}
	c.expectRemembered(2, txs, top)
}

func TestANodeThatBeginsFromASnapshotLearnsTheRepeatsFromPeers(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 1}, mempool.Config{}).start()
	txs, top := c.fill(40)
	c.Nodes[4].Stop()
	must(t, os.RemoveAll(c.Nodes[4].Dir))
	c.restart(4)
	c.expectRemembered(4, txs, top)
	if _, err := c.Nodes[4].Chain.Block(c.context(), 1); err == nil {
		t.Error("the node has block 1 itself, so the test shows nothing")
	}
}

func TestANodeThatFindsNoOldBlocksWarnsAndWorks(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 1, Options: []ccpeer.Option{ccpeer.WithRetention(8)}}, mempool.Config{}).start()
	c.fill(30)
	for _, n := range c.Nodes {
		c.Await("block 1 is pruned", func() bool { return n.ChainStatus().Floor > 1 })
	}
	c.Nodes[4].Stop()
	c.restart(4)
	c.submit(4, "new")
	c.await(4, "new")
	s := c.apps[4].Status()
	if s.RepeatsFrom <= 1 || !slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.Contains(w, "cannot refuse repeats") }) {
		t.Errorf("the pool says %+v", s)
	}
}

func TestATransactionOutlivesTheProposersThatHeldIt(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 1}, mempool.Config{}).start(0, 1, 4) // too few to decide
	c.submit(4, "tx")
	c.Await("a validator holds it", func() bool { return c.apps[0].Status().Held+c.apps[1].Status().Held > 0 })
	for node := range 2 {
		c.Nodes[node].Stop()
		c.restart(node)
	}
	c.start(2, 3)
	c.expectOnceInOrder(4, "tx")
}
