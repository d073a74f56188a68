package ccpeer_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
	"github.com/ccpeer/ccpeer/protocol"
)

// awaitEvidence returns the first block that has any, once it has checked the first offence.
func (c *testChain) awaitEvidence() ccpeer.Block {
	c.t.Helper()
	c.limit.Store(math.MaxUint64)
	b := c.AwaitBlock("carries evidence", 1, func(b ccpeer.Block) bool { return len(b.Evidence) > 0 })
	m := b.Evidence[0]
	network, err := c.Nodes[0].Chain.Network(m.Proof.ID.Epoch)
	must(c.t, err)
	must(c.t, m.Proof.Verify(network))
	at := c.block(0, m.Height)
	if m.Member.Name != "node3" || !m.Time.Equal(at.Time) || at.Slot < m.Proof.ID.Seq || c.block(0, m.Height-1).Slot >= m.Proof.ID.Seq {
		c.t.Errorf("%s has offended in slot %d, at height %d and %v", m.Member.Name, m.Proof.ID.Seq, m.Height, m.Time)
	}
	return b
}

// The offence is in its epoch's last slot or so, and all nodes restart before and after a block carries it.
func TestEvidenceOutlivesItsEpochAndRestartsAndComesOnce(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2, Followers: 1})
	c.committee = func(height uint64) (members []config.Member, _ error) {
		for _, n := range c.Nodes[:4] {
			members = append(members, n.Member)
		}
		if height >= 5 {
			members = members[:3]
			members[0].Weight += height % 2 // Every block ends an epoch.
		}
		return members, nil
	}
	c.start(0, 1, 2, 3)
	c.grow(5)
	c.Nodes[3].DoubleSign()
	for node := range 3 {
		c.Await("the offence has been noted", func() bool { return c.Nodes[node].ChainStatus().Offences > 0 })
	}
	slot := c.Nodes[0].ChainStatus().Slot
	c.Await("its slot has passed", func() bool { return c.Nodes[0].ChainStatus().Slot > slot+2 })
	restart := func(applied uint64) {
		for node := range 3 {
			c.Nodes[node].Stop()
		}
		for node := range 3 {
			c.resume(node, applied)
		}
	}
	restart(5)
	carrier := c.awaitEvidence()
	c.grow(c.apps[0].height.Load() + 5)
	restart(0)
	top := c.limit.Load() + 10
	c.start(4)
	c.grow(top)
	offences := map[uint64]int{}
	for height := uint64(1); height <= top; height++ {
		for _, m := range c.block(4, height).Evidence { // as sync has brought them
			offences[m.Height]++
		}
	}
	if offences[carrier.Evidence[0].Height] != 1 || len(offences) != 1 {
		t.Errorf("the offences by height are %v", offences)
	}
}

// Node 2 keeps too few blocks to judge the evidence, and with node 3 gone its vote is needed.
func TestAValidatorThatCannotJudgeEvidenceFollowsThoseWhoCan(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2, Interval: 20 * time.Millisecond})
	var floor atomic.Uint64
	var followed atomic.Bool
	for node, options := range [][]ccpeer.Option{nil, nil, {ccpeer.WithRetention(4)}, nil} {
		c.apps[node].verify = func(_ context.Context, b ccpeer.Block) error {
			if len(b.Evidence) > 0 && b.Evidence[0].Height >= floor.Load() {
				return errors.New("not until node 2 has pruned the offence")
			}
			followed.CompareAndSwap(false, node == 2 && len(b.Evidence) > 0)
			return nil
		}
		c.Nodes[node].Start(c.apps[node], 0, options...)
	}
	c.grow(2)
	c.Nodes[3].DoubleSign()
	c.limit.Store(math.MaxUint64)
	c.Await("node 2 verifies a block with the evidence", func() bool {
		floor.Store(c.Nodes[2].ChainStatus().Floor)
		return followed.Load()
	})
	c.AwaitHeight(c.awaitEvidence().Height + 3)
}

// twoFaced runs node 3 on a host that can alter what it sends to each peer.
func (c *testChain) twoFaced() *link.Host {
	c.t.Helper()
	plain, err := p2p.NewHost(p2p.HostConfig{Listen: []string{loopback.Listen}})
	must(c.t, err)
	c.t.Cleanup(func() { _ = plain.Close() })
	h := link.Wrap(plain, 1)
	router, err := p2p.NewPubSub(c.t.Context(), h, p2p.PubSubConfig{})
	must(c.t, err)
	node, err := ccpeer.New(h, router, c.Network, ccpeer.WithSigner(c.Nodes[3].Key), ccpeer.WithMemoryOnly())
	must(c.t, err)
	c.t.Cleanup(func() { _ = node.Close() })
	for _, n := range c.Nodes[:3] {
		must(c.t, loopback.Connect(testkit.Patient(c.t), h, n.Host))
	}
	_, err = node.StartChain(c.apps[3], c.Nodes[3].Config)
	must(c.t, err)
	return h
}

// Node 1 alone is sent another Offer, once, in an envelope too large to be quoted.
func TestTwoVotesThatWentToDifferentMembersReachABlock(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{ChainVersion: 2, Timeout: time.Second, Interval: 20 * time.Millisecond})
	c.start(0, 1, 2)
	h := c.twoFaced()
	c.growUntil("the chain is under way", func() bool { return c.apps[3].height.Load() > 60 })

	signers := wire.SignersOf(c.Network.ID(), c.Network.Committee())
	var liedIn atomic.Uint64
	victim := c.Nodes[1].Host.ID()
	h.Rewrite(func(to peer.ID, data []byte) [][]byte {
		e, err := wire.Decode(data)
		i := slices.IndexFunc(e.Votes, func(v wire.Vote) bool { return v.Kinds.Has(protocol.Offer) })
		if err != nil || e.Sender != 3 || to != victim || i < 0 {
			return [][]byte{data}
		}
		liedIn.CompareAndSwap(0, e.Votes[i].Ref.Seq)
		if liedIn.Load() != e.Votes[i].Ref.Seq {
			return [][]byte{data}
		}
		e.Votes[i].Kinds = wire.KindsOf(protocol.Offer)
		e.Votes[i].Value = "another"
		e.Quotes = [][]byte{make([]byte, wire.MaxEnvelopeSize-len(data)-64)}
		sealed, _ := signers.Seal(&e, c.Nodes[3].Key)
		return [][]byte{sealed}
	})
	m := c.awaitEvidence().Evidence[0]
	if size := max(len(m.Proof.Envelopes[0]), len(m.Proof.Envelopes[1])); m.Proof.ID.Seq != liedIn.Load() || size <= wire.MaxQuoteSize {
		t.Errorf("the evidence is of slot %d and has %d bytes; the lie was in slot %d", m.Proof.ID.Seq, size, liedIn.Load())
	}
}
