package ccpeer_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
)

func TestChainSyncsAcrossEpochsFromOneValidatorOrFollower(t *testing.T) {
	t.Parallel()
	const top = 40
	c := newTestChain(t, chaintest.Config{Spares: 1, Followers: 2})
	c.rotate(10, []int{0, 1, 2, 3}, []int{0, 1, 2}, []int{1, 2, 3}, []int{0, 1, 2, 4})
	c.start(0, 1, 2, 3)
	c.grow(top)
	c.awaitCertified(top, 0)

	c.Partition([]int{0, 5}, []int{5, 6}, []int{6, 4})
	c.start(5)
	c.AwaitHeight(top, 0, 5)
	c.Nodes[0].Stop()
	c.start(6)
	c.AwaitHeight(top, 1, 6)
	c.start(4)
	c.AwaitHeight(top, 1, 4)

	c.Heal() // without node0, the chain needs the vote of the one that has just caught up
	c.grow(top + 5)
}

// newProxy returns a peer that is off the topic, and serves what a node says after a change.
func (c *testChain) newProxy(source int, change func(*wire.SyncAnswer)) host.Host {
	h, from := newStockHost(c.t), c.Nodes[source].Host
	connect(c.t, h, from)
	topic := p2p.TopicName(c.Network.ID())
	upstream := exchange.New(h, topic, nil)
	x := exchange.New(h, topic, func(request []byte) ([]byte, error) {
		encoded, err := upstream.Fetch(c.t.Context(), string(from.ID()), request)
		if err != nil {
			return nil, err
		}
		answer, err := wire.DecodeSyncAnswer(encoded)
		change(&answer)
		return answer.Encode(), err
	})
	x.Serve()
	c.t.Cleanup(func() { must(c.t, errors.Join(x.Close(), h.Close())) })
	return h
}

// lies each spoil an answer of some kind, and report whether they have.
var lies = map[string]func(*wire.SyncAnswer) bool{
	"payload": func(a *wire.SyncAnswer) bool {
		if len(a.Payloads) > 0 {
			a.Payloads[len(a.Payloads)-1] = []byte("forged")
		}
		return len(a.Payloads) > 0
	},
	"header":     lieInStretches(func(a *wire.SyncAnswer) { a.Stretches[0].Headers[0].Proposer = "forged" }),
	"bench":      lieInStretches(func(a *wire.SyncAnswer) { a.Stretches[0].Certificate.Seats[0].Out++ }),
	"signatures": lieInStretches(func(a *wire.SyncAnswer) { a.Stretches[0].Certificate.Signatures = nil }),
	"hand-over":  lieInStretches(func(a *wire.SyncAnswer) { a.Stretches = a.Stretches[1:] }),
	"pruned":     lieInStretches(func(a *wire.SyncAnswer) { a.Floor, a.Stretches = 10, nil }),
}

func lieInStretches(lie func(*wire.SyncAnswer)) func(*wire.SyncAnswer) bool {
	return func(a *wire.SyncAnswer) bool {
		if len(a.Stretches) < 2 {
			return false
		}
		lie(a)
		return true
	}
}

func TestChainDropsAPeerThatLiesOrStallsForAnother(t *testing.T) {
	t.Parallel()
	const top = 12
	faults := maps.Clone(lies)
	faults["stall"] = func(*wire.SyncAnswer) bool { return true }
	c := newTestChain(t, chaintest.Config{Validators: 1, Spares: 1, Followers: len(faults)})
	c.rotate(5, []int{0}, []int{0, 1})
	c.start(0, 1)
	c.grow(top)
	c.awaitCertified(top, 0)
	c.Partition()

	began, counts := time.Now(), map[string]*atomic.Int64{}
	for i, name := range slices.Sorted(maps.Keys(faults)) {
		follower, count := c.Nodes[2+i], new(atomic.Int64)
		counts[name] = count
		c.start(follower.Index)
		connect(t, follower.Host, c.newProxy(0, func(a *wire.SyncAnswer) {
			if faults[name](a) {
				count.Add(1)
			}
			if name == "stall" {
				<-t.Context().Done()
			}
		}))
		c.Await("the follower has met the fault: "+name, func() bool { return count.Load() > 0 })
		connect(t, follower.Host, c.newProxy(0, func(*wire.SyncAnswer) {}))
	}
	c.AwaitHeight(top)
	// A peer is asked two things at once, and after a lie it is left alone for a minute.
	for name := range lies {
		if told := counts[name].Load(); told > 2*(1+int64(time.Since(began)/time.Minute)) {
			t.Errorf("the peer that lies about the %s got to do so %d times", name, told)
		}
	}
}

func TestChainKeepsWhatRetentionSaysAndResumesARestoredApplication(t *testing.T) {
	t.Parallel()
	const top, kept = 40, 8
	c := newTestChain(t, chaintest.Config{Validators: 1, Spares: 1, Followers: 1, Options: []ccpeer.Option{ccpeer.WithRetention(kept)}})
	c.rotate(5, []int{0}, []int{0, 1}, []int{0})
	c.start(0, 1)
	c.grow(top, 0)
	c.awaitCertified(top, 0) // the hand-overs need node1
	c.Nodes[1].Stop()
	n := c.Nodes[0]
	c.Await("old blocks are pruned", func() bool {
		_, err := n.Chain.Block(t.Context(), top-kept-2)
		return errors.Is(err, ccpeer.ErrPruned)
	})
	_, err := n.Chain.Proof(t.Context(), 1, 0)
	wantError(t, err, ccpeer.ErrPruned, "does not keep block 1")
	for height := uint64(top - kept + 1); height <= top; height++ {
		p, err := n.Chain.Proof(testkit.Patient(t), height, 0)
		must(t, err)
		_, _, err = p.Verify(c.Network)
		must(t, err)
	}

	c.start(2)
	wantError(t, stopped(t, c.Nodes[2].Chain), ccpeer.ErrPruned, "no peer keeps block 1 any more")
	c.Nodes[2].Stop()
	c.resume(2, top-3)
	c.grow(top + 3)

	must(t, n.Chain.Close())
	c.Await("the last call has returned", func() bool {
		_, err = n.StartChain(c.app(0), ccpeer.ChainConfig{Applied: 2})
		return !errors.Is(err, ccpeer.ErrInvalidInput)
	})
	wantError(t, err, ccpeer.ErrPruned, "restore the application's state")
}

func TestChainSeatsAValidatorRestoredAboveAnEmptyStore(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Spares: 1})
	c.rotate(6, []int{0, 1, 2, 3}, []int{0, 1, 2}, []int{0, 1, 2, 4})
	c.start(0, 1, 2, 3)
	c.grow(16)
	c.awaitCertified(16, 1, 2) // the hand-overs need node0
	c.resume(4, 15)
	c.Nodes[0].Stop() // so the chain needs its vote
	c.grow(20)
	_, err := c.Nodes[4].Chain.Block(t.Context(), 14)
	wantError(t, err, ccpeer.ErrPruned, "does not keep block 14")
}

// askingHost counts the requests that a node sends to its neighbours.
type askingHost struct {
	host.Host
	topic    string
	requests atomic.Int64
}

func (h *askingHost) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	if strings.HasPrefix(string(ids[0]), h.topic) {
		h.requests.Add(1)
	}
	return h.Host.NewStream(ctx, p, ids...)
}

func TestChainFollowerAtTheHeadAsksTheValidatorsNothing(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Timeout: time.Second})
	for _, a := range c.apps {
		a.build = func(ctx context.Context, _ ccpeer.Block) ([]byte, error) {
			return []byte("paced"), pause(ctx, 50*time.Millisecond)
		}
	}
	c.start()
	c.grow(3)
	h, app := &askingHost{Host: newStockHost(t), topic: p2p.TopicName(c.Network.ID())}, &testApp{chain: c}
	follower := embedderOn(t, h, 0, strictNoSign...)
	follower.embed(t, c.Network)
	_, err := follower.StartChain(app, ccpeer.ChainConfig{})
	must(t, err)
	for _, n := range c.Nodes {
		connect(t, h, n.Host)
	}
	// Thirty blocks take longer than any pause between two requests of a node that polls.
	var requests int64
	var quietSince uint64
	c.growUntil("the follower, having asked to catch up, follows 30 blocks without a request", func() bool {
		if now := h.requests.Load(); now != requests {
			requests, quietSince = now, c.apps[0].height.Load()
		}
		return requests > 0 && app.height.Load() >= quietSince+30
	})
}
