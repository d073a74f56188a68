package mempool_test

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/mempool"
)

func TestTransactionsFromEveryNodeAreCommittedOnceAndInOrder(t *testing.T) {
	bothModes(t, func(t *testing.T, pipelined bool) {
		c := newCluster(t, chaintest.Config{Followers: 2, Pipelined: pipelined}, mempool.Config{BlockSize: 4096}).start()
		for node := range c.Nodes {
			c.submit(node, numbered(fmt.Sprint("from", node), 200, 50)...)
			c.submit(node, "given to all")
		}
		for node := range c.Nodes {
			c.expectOnceInOrder(node, numbered(fmt.Sprint("from", node), 200, 50)...)
			c.expectOnceInOrder(node, "given to all")
		}
	})
}

func TestFaultyValidatorsCannotKeepATransactionOut(t *testing.T) {
	bothModes(t, func(t *testing.T, pipelined bool) {
		c := newCluster(t, chaintest.Config{Validators: 7, Followers: 1, Pipelined: pipelined}, mempool.Config{})
		c.apps[1].censors = true
		c.start()
		c.Nodes[2].Stop()
		txs := numbered("tx", 15, 0)
		for _, tx := range txs {
			c.submit(7, tx)
			c.await(7, tx)
		}
		c.expectOnceInOrder(0, txs...)
	})
}

func TestTransactionsCrossFollowersAndSentries(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 6}, mempool.Config{})
	// Each validator knows only its sentry. Node 9 is four links from any of them.
	c.Partition([]int{0, 4}, []int{1, 5}, []int{2, 6}, []int{3, 7}, []int{4, 5, 6, 7}, []int{4, 8}, []int{8, 9})
	c.start()
	for _, node := range []int{9, 5, 0} {
		txs := numbered(fmt.Sprint("from", node), 6, 0)
		for _, tx := range txs {
			c.submit(node, tx)
			c.await(node, tx)
		}
		c.expectOnceInOrder(3, txs...)
	}
}

func TestTransactionsCostFarLessThanTheirBlocks(t *testing.T) {
	if testing.Short() {
		t.Skip("runs 17 nodes")
	}
	const validators, follower = 16, 16
	c := newCluster(t, chaintest.Config{Validators: validators, Followers: 1, Timeout: 2 * time.Second}, mempool.Config{}).start()
	c.Await("the follower knows a way to all", func() bool { return c.apps[follower].Status().Reachable == validators })
	for round := range 8 {
		txs := numbered(fmt.Sprint("round", round), 200, 250)
		c.submit(follower, txs...)
		c.await(follower, txs...)
	}
	var sent uint64
	for _, app := range c.apps {
		sent += app.Status().Counters.BytesSent
	}
	copies := float64(sent) / float64(c.apps[follower].payloads)
	t.Logf("the pools sent %.2f copies of each transaction, routes included", copies)
	if blocks := float64(validators - 1); blocks+copies > 1.5*blocks {
		t.Errorf("the pools sent %.1f copies, beside the %v in blocks", copies, blocks)
	}
}

// handsOver names another committee once it has committed a transaction that says so.
type handsOver struct {
	*logApp
	first, next []config.Member
}

func (a handsOver) Committee(context.Context) ([]config.Member, error) {
	if len(a.heights["hand over"]) > 0 {
		return a.next, nil
	}
	return a.first, nil
}

func TestTransactionsFindANewCommittee(t *testing.T) {
	const follower = 8
	c := newCluster(t, chaintest.Config{Spares: 4, Followers: 1, ChainVersion: 2, FirstHeight: 1000}, mempool.Config{})
	var next []config.Member
	for _, spare := range c.Nodes[4:follower] {
		next = append(next, spare.Member)
	}
	c.Start(func(n *chaintest.Node) ccpeer.App {
		c.withPool(n)
		return handsOver{c.apps[n.Index], c.Network.Members, next}
	})
	txs := append([]string{"hand over"}, numbered("tx", 8, 0)...)
	for _, tx := range txs {
		c.submit(follower, tx)
		c.await(follower, tx)
	}
	c.expectOnceInOrder(4, txs...)

	// The follower begins again as from a snapshot, and reads back across the hand-over.
	c.Nodes[follower].Stop()
	must(t, os.RemoveAll(c.Nodes[follower].Dir))
	c.restart(follower)
	c.expectOnceInOrder(follower, txs...)
	if epoch, s := c.Nodes[follower].ChainStatus().Epoch, c.apps[follower].Status(); epoch != 1 || s.RepeatsFrom != 1000 {
		t.Errorf("the chain is in epoch %d, and the pool says %+v", epoch, s)
	}
}
