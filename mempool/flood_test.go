package mempool_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/mempool"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// rawStream opens the pool's protocol from a node whose own pool has been closed.
func (c *cluster) rawStream(from, to int) network.Stream {
	c.t.Helper()
	must(c.t, c.apps[from].Close())
	n := c.Nodes[from]
	s, err := n.Host.NewStream(c.context(), c.Nodes[to].Host.ID(), n.Protocol("mempool/1"))
	must(c.t, err)
	return s
}

func TestAFloodFromOnePeerStarvesNobody(t *testing.T) {
	const flooder, honest = 4, 5
	c := newCluster(t, chaintest.Config{Followers: 2}, mempool.Config{PeerRate: 256 << 10, BlockSize: 8 << 10}).start()
	var flooding sync.WaitGroup
	defer flooding.Wait()
	for to := range 4 {
		s := c.rawStream(flooder, to)
		defer func() { _ = s.Reset() }()
		flooding.Go(func() {
			for label := uint32(0); ; label++ {
				run := core.Run{Path: []uint32{label}, TTL: time.Hour, Txs: [][]byte{fmt.Appendf(nil, "flood %d %1000d", to, label)}}
				if _, err := s.Write(core.AppendFrame(nil, run)); err != nil {
					return
				}
			}
		})
	}
	for to := range 4 {
		c.Await("the flood is throttled", func() bool { return c.apps[to].Status().Counters.Throttled > 0 })
	}
	for _, node := range []int{honest, 0} {
		txs := numbered(fmt.Sprint("from", node), 30, 100)
		c.submit(node, txs...)
		c.expectOnceInOrder(node, txs...)
	}
}

func TestASlowCheckDoesNotHoldBackTheFrontOfARun(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 2}, mempool.Config{}).start(4, 5)
	run := core.Run{Path: []uint32{1}, TTL: time.Hour, Txs: [][]byte{[]byte("first"), []byte("endless"), []byte("last")}}
	_, err := c.rawStream(5, 4).Write(core.AppendFrame(nil, run))
	must(t, err)
	c.Await("only the first is taken", func() bool {
		txs, err := c.apps[4].Take(c.context(), ccpeer.Block{}, time.Millisecond)
		must(t, err)
		return len(txs) == 1 && string(txs[0]) == "first"
	})
}

func TestAPeerThatSendsTooFastIsToldSo(t *testing.T) {
	c := newCluster(t, chaintest.Config{Validators: 1, Followers: 1}, mempool.Config{PeerRate: 100 << 10}).start()
	txs := numbered("tx", 150, 1000)
	c.submit(1, txs...)
	c.Await("the sender warns", func() bool {
		return slices.ContainsFunc(c.apps[1].Status().Warnings, func(w string) bool { return strings.Contains(w, "PeerRate") })
	})
	c.expectOnceInOrder(1, txs...)
}

func TestGarbageAndForgedCredentialsEndTheStream(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 1}, mempool.Config{}).start()
	stolen, err := c.Nodes[3].Credential(context.Background())
	must(t, err)
	for to, frames := range [][]byte{
		{2, 3, 0xff},
		{0xff, 0xff, 0xff, 0x7f},
		core.AppendFrame(nil, core.Hello{Member: core.Member(stolen.Key), Signature: stolen.Signature}),
	} {
		s := c.rawStream(4, to)
		must(t, s.SetDeadline(time.Now().Add(patience)))
		_, _ = s.Write(frames) // the reset may come first
		_, err := s.Read(make([]byte, 1))
		expectError(t, err, network.ErrReset)
	}
	c.submit(0, "tx")
	c.expectOnceInOrder(0, "tx")
}
