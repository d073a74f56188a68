package ccpeer_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/store"
)

// storedBytes stops a node, and adds up the keys and values in its store.
func (c *testChain) storedBytes(node int) (size int) {
	c.t.Helper()
	n := c.Nodes[node]
	n.Stop()
	disk, err := store.Open(n.Dir, store.Identity{Network: c.Network.ID(), Key: n.Member.Key})
	must(c.t, err)
	must(c.t, disk.Scan(nil, func(key, value []byte) error { size += len(key) + len(value); return nil }))
	must(c.t, disk.Close())
	return size
}

func TestIdleChainAddsNoBlocksAndItsStoreStopsGrowing(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 1, Timeout: time.Nanosecond})
	c.start()
	c.Await("many slots have gone by", func() bool { return c.Nodes[0].ChainStatus().Slot >= 4000 })
	if s := c.Nodes[0].ChainStatus(); s.Height != 0 || s.Passed == 0 {
		t.Errorf("an idle chain reports %+v", s)
	}
	// At this pace thousands go by between two ticks, which is when they are deleted.
	n := c.Nodes[0]
	must(t, n.Chain.Close())
	c.Await("the chain runs at a usual pace", func() bool {
		var err error
		n.Chain, err = n.StartChain(c.app(0), ccpeer.ChainConfig{Timeout: 100 * time.Millisecond})
		return err == nil
	})
	c.Await("a few more slots have gone by", func() bool { return n.ChainStatus().Passed >= 8 })
	// A slot takes some 60 bytes. They are deleted in bulk, so several hundred are there at any time.
	if size := c.storedBytes(0); size > 1000*60 {
		t.Errorf("4,000 idle slots have left %d bytes in the store", size)
	}
}

func TestChainBenchesASilentMemberSaysSoAndTakesItBack(t *testing.T) {
	t.Parallel()
	c, registry := newTestChain(t, chaintest.Config{}), prometheus.NewRegistry()
	c.resume(0, 0, ccpeer.WithMetrics(registry))
	c.start(1, 2, 3)
	c.grow(4)
	c.Nodes[3].Stop()
	c.Await("node3 is benched and silent, in the status and the metrics", func() bool {
		s, m := c.Nodes[0].ChainStatus(), chainMetrics(t, registry)
		return slices.Equal(s.Benched, []string{"node3"}) && slices.Equal(s.Silent, []string{"node3"}) && s.Proposer != "node3" && s.Certified == 4 &&
			m["members_benched"] == 1 && m["members_silent"] == 1 && m["slots_passed_total"] > 0 && m["stuck"] == 0
	})
	s, m := c.Nodes[0].ChainStatus(), chainMetrics(t, registry)
	if s.Height != 4 || s.Applied != 4 || s.Floor != 1 || s.Missed == 0 || s.Slot < s.Height+s.Passed+s.Missed {
		t.Errorf("the status is %+v", s)
	}
	if m["height"] != 4 || m["applied_height"] != 4 || m["certified_height"] != 4 || m["slots_missed_total"] == 0 || m["slot"] < 5 || m["timer_milliseconds"] < 200 {
		t.Errorf("the metrics are %v", m)
	}

	c.Nodes[2].Stop()
	c.awaitStuck(0, "has not come from node2, node3")
	c.Await("the metrics say that it is stuck", func() bool { return chainMetrics(t, registry)["stuck"] == 1 })

	c.resume(2, 4)
	c.resume(3, 4)
	var looked uint64 = 4
	c.growUntil("node3 proposes again", func() bool {
		for ; looked < c.apps[0].height.Load(); looked++ {
			if c.block(0, looked+1).Proposer == "node3" {
				return true
			}
		}
		return false
	})
}

func chainMetrics(t *testing.T, registry *prometheus.Registry) map[string]float64 {
	families, err := registry.Gather()
	must(t, err)
	values := map[string]float64{}
	for _, family := range families {
		if name, ok := strings.CutPrefix(family.GetName(), "ccpeer_chain_"); ok {
			values[name] = family.GetMetric()[0].GetGauge().GetValue() + family.GetMetric()[0].GetCounter().GetValue()
		}
	}
	return values
}

func TestChainRunsThroughABareRelay(t *testing.T) {
	t.Parallel()
	c, relay := newTestChain(t, chaintest.Config{Followers: 1}), newEmbedder(t, 0, strictNoSign...)
	c.rotate(5, []int{0, 1, 2, 3}, []int{1, 2, 3})
	relay.relay(t, c.Network)
	c.Partition()
	c.start()
	for _, n := range c.Nodes {
		connect(t, relay.host, n.Host)
	}
	c.grow(10, 1, 2, 3)
	c.awaitCertified(10, 1, 2, 3)
	if peers := c.Nodes[1].Host.Network().Peers(); len(peers) != 1 {
		t.Errorf("a validator has %d peers", len(peers))
	}
}

func TestChainRefusesMisuse(t *testing.T) {
	t.Parallel()
	c, ctx := newTestChain(t, chaintest.Config{Validators: 1}), t.Context()
	c.start()
	c.grow(2)
	n, slot := c.Nodes[0], ccpeer.ID{Lane: "slot", Seq: 50}
	errOf := func(_ any, err error) error { return err }

	wantError(t, errOf(n.Decide(ctx, ccpeer.OpChain, slot, []byte("mine"))), ccpeer.ErrInvalidInput, "take no calls")
	wantError(t, n.Propose(ctx, ccpeer.OpChain, slot, []byte("mine")), ccpeer.ErrInvalidInput, "take no calls")
	wantError(t, n.RetireEpoch(0), ccpeer.ErrInvalidInput, "the chain needs epoch 0")
	wantError(t, errOf(n.StartChain(c.app(0), ccpeer.ChainConfig{})), ccpeer.ErrInvalidInput, "runs a chain already")
	wantError(t, errOf(n.StartChain(nil, ccpeer.ChainConfig{})), ccpeer.ErrInvalidInput, "needs an application")
	wantError(t, errOf(n.StartChain(c.app(0), ccpeer.ChainConfig{Timeout: -1})), ccpeer.ErrInvalidInput, "Timeout")
	wantError(t, errOf(n.Chain.Block(ctx, 0)), ccpeer.ErrInvalidInput, "heights begin at 1")
	wantError(t, errOf(n.Chain.Block(ctx, 3)), ccpeer.ErrUndecided, "block 3")
	wantError(t, errOf(n.Chain.Proof(ctx, 3, 0)), ccpeer.ErrUndecided, "block 3")
	wantError(t, errOf(n.Chain.Proof(ctx, 1, 1)), ccpeer.ErrUnknownEpoch, "epochs 0 to 0")

	c.grow(3)
	must(t, n.Close())
	wantError(t, errOf(n.Chain.Block(ctx, 1)), ccpeer.ErrClosed, "")
	wantError(t, errOf(n.StartChain(c.app(0), ccpeer.ChainConfig{})), ccpeer.ErrClosed, "")
}
