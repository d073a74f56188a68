package ccpeer_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/p2p"
)

// noise proposes random blocks of one size, up to a height that the test raises.
type noise struct {
	size   int
	limit  *atomic.Uint64
	height atomic.Uint64
}

func (a *noise) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if err := loopback.Await(ctx, func() bool { return parent.Height < a.limit.Load() }); err != nil {
		return nil, err
	}
	payload := make([]byte, a.size)
	_, err := rand.Read(payload)
	return payload, err
}

func (*noise) Verify(context.Context, ccpeer.Block) error { return nil }

func (a *noise) Commit(_ context.Context, b ccpeer.Block) error {
	a.height.Store(b.Height)
	return nil
}

// A wiredChain is a chain whose nodes count the bytes on their sockets.
type wiredChain struct {
	t         *testing.T
	homes     []*config.Home
	blockSize int
	stock     bool // its routers have gossipsub's own defaults
	limit     atomic.Uint64
}

type wiredNode struct {
	host.Host
	traffic *netem.Traffic
	node    *ccpeer.Node
	app     *noise
}

func (c *wiredChain) newHost(conditions netem.Conditions) *wiredNode {
	wires := netem.New(conditions, nil)
	h, err := p2p.NewHost(p2p.HostConfig{Listen: []string{loopback.Listen}, Options: []libp2p.Option{wires.Option()}})
	must(c.t, err)
	c.t.Cleanup(func() { must(c.t, h.Close()) })
	return &wiredNode{Host: h, traffic: wires.Traffic()}
}

func (c *wiredChain) embed(n *wiredNode, options ...ccpeer.Option) {
	newRouter := func() (*pubsub.PubSub, error) { return p2p.NewPubSub(c.t.Context(), n, p2p.PubSubConfig{}) }
	if c.stock {
		newRouter = func() (*pubsub.PubSub, error) { return pubsub.NewGossipSub(c.t.Context(), n) }
	}
	router, err := newRouter()
	must(c.t, err)
	n.node, err = ccpeer.New(n, router, c.homes[0].Network, options...)
	must(c.t, err)
	c.t.Cleanup(func() { must(c.t, n.node.Close()) })
}

// run gives proposers all the time they need, so that a busy machine costs no block twice.
func (c *wiredChain) run(nodes ...*wiredNode) {
	for _, n := range nodes {
		n.app = &noise{size: c.blockSize, limit: &c.limit}
		_, err := n.node.StartChain(n.app, ccpeer.ChainConfig{Timeout: time.Minute})
		must(c.t, err)
	}
}

func (c *wiredChain) startValidators(conditions netem.Conditions) (all []*wiredNode) {
	for _, home := range c.homes {
		n := c.newHost(conditions)
		c.embed(n, asValidator(home)...)
		for _, other := range all {
			connect(c.t, n, other)
		}
		all = append(all, n)
	}
	c.run(all...)
	c.awaitStreams(all)
	return all
}

func (c *wiredChain) awaitStreams(validators []*wiredNode) {
	c.t.Helper()
	testkit.Eventually(c.t, "every validator has direct and bulk streams to every other", func() bool {
		others := len(validators) - 1
		return !slices.ContainsFunc(validators, func(n *wiredNode) bool {
			return n.streams("/direct/2") != others || n.streams("/bulk/1") != 2*others
		})
	})
}

func (n *wiredNode) streams(suffix string) (count int) {
	for _, conn := range n.Network().Conns() {
		for _, s := range conn.GetStreams() {
			if strings.HasSuffix(string(s.Protocol()), suffix) {
				count++
			}
		}
	}
	return count
}

// grow adds blocks, one at a time.
func (c *wiredChain) grow(blocks int, nodes ...*wiredNode) {
	c.t.Helper()
	for range blocks {
		c.limit.Add(1)
		c.awaitHead(nodes...)
	}
}

func (c *wiredChain) awaitHead(nodes ...*wiredNode) {
	c.t.Helper()
	testkit.Eventually(c.t, "all have the latest block", func() bool {
		return !slices.ContainsFunc(nodes, func(n *wiredNode) bool { return n.app.height.Load() < c.limit.Load() })
	})
}

// The addresses are only labels: a mock network opens no socket. libp2p limits identify pushes by subnet, but never on loopback.
func TestValidatorsInOneSubnetGetAllTheirStreamsAndKnowWhoServes(t *testing.T) {
	t.Parallel()
	mock := mocknet.New()
	t.Cleanup(func() { must(t, mock.Close()) })
	c := &wiredChain{t: t, homes: newHomes(t, 13)}
	var all []*wiredNode
	for i := range c.homes {
		key, _, err := crypto.GenerateEd25519Key(nil)
		must(t, err)
		h, err := mock.AddPeer(key, ma.StringCast(fmt.Sprintf("/ip4/192.0.2.%d/tcp/4001", i+1)))
		must(t, err)
		all = append(all, &wiredNode{Host: h})
	}
	must(t, mock.LinkAll())
	for i, n := range all {
		for _, other := range all[:i] {
			connect(t, n, other)
		}
	}
	for i, n := range all {
		c.embed(n, asValidator(c.homes[i])...)
	}
	c.run(all...)
	c.awaitStreams(all)
	for _, n := range all {
		servers := exchange.New(n, p2p.TopicName(c.homes[0].Network.ID()), nil)
		testkit.Eventually(t, "it knows all servers, and all are on the topic", func() bool {
			return len(servers.List()) == len(all)-1 && n.node.Status().TopicPeers == len(all)-1
		})
	}
}

func skipHeavyTraffic(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("moves too many bytes for the race detector")
	}
}

func TestAFollowerCostsTheValidatorsAboutOneCopyOfEachBlock(t *testing.T) {
	skipHeavyTraffic(t)
	t.Parallel()
	for name, setUp := range map[string]struct {
		stock      bool
		neighbours int
	}{
		"our router":      {neighbours: 1},
		"a stock router":  {neighbours: 1, stock: true},
		"many neighbours": {neighbours: 7},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// More validators than any mesh holds, so that gossipsub has some to make offers to.
			c := &wiredChain{t: t, homes: newHomes(t, 14), blockSize: 256 << 10, stock: setUp.stock}
			validators := c.startValidators(netem.Conditions{})
			follower := c.newHost(netem.Conditions{})
			c.embed(follower, ccpeer.WithDataDir(t.TempDir()))
			c.run(follower)
			for _, v := range validators[:setUp.neighbours] {
				connect(t, follower, v)
			}
			all := append(slices.Clone(validators), follower)
			c.grow(3, all...) // meanwhile the reports and waivers settle

			// A node receives a block once, unless it has proposed it, and the votes add a little.
			const blocks = 6
			before := receivedBy(all)
			c.grow(blocks, all...)
			for i, after := range receivedBy(all) {
				copies := float64(after-before[i]) / float64(blocks*c.blockSize)
				t.Logf("node %d of %d is sent %.2f copies", i+1, len(all), copies)
				if copies >= 2 || (copies >= 1.3 && all[i] != follower) {
					t.Fail()
				}
			}
		})
	}
}

func receivedBy(nodes []*wiredNode) (bytes []uint64) {
	for _, n := range nodes {
		bytes = append(bytes, n.traffic.Received.Load())
	}
	return bytes
}

func TestOnNarrowUplinksEachValidatorIsSentEachBlockOnce(t *testing.T) {
	skipHeavyTraffic(t)
	t.Parallel()
	c := &wiredChain{t: t, homes: newHomes(t, 7), blockSize: 4 << 20}
	validators := c.startValidators(netem.Conditions{Up: 60 * netem.Mbit, Delay: 10 * time.Millisecond}) // a block takes over 3 s
	const blocks = 3
	c.grow(blocks, validators...)
	for i, n := range validators {
		if copies := float64(n.traffic.Received.Load()) / float64(blocks*c.blockSize); copies >= 1.3 {
			t.Errorf("validator %d was sent %.2f copies of each block", i, copies)
		}
	}
}

func TestCatchingUpFetchesEachBlockOnceOverAnyLink(t *testing.T) {
	t.Parallel()
	for name, link := range map[string]struct {
		netem.Conditions
		blocks int
	}{
		"narrow":  {netem.Conditions{Down: 6 * netem.Mbit}, 6}, // an answer takes several seconds
		"distant": {netem.Conditions{Delay: 75 * time.Millisecond}, 30},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := &wiredChain{t: t, homes: newHomes(t, 1), blockSize: 1 << 20}
			source := c.startValidators(netem.Conditions{})[0]
			c.grow(link.blocks, source)
			follower := c.newHost(link.Conditions)
			c.embed(follower, ccpeer.WithDataDir(t.TempDir()))
			for range 8 {
				connect(t, follower, c.newMirror(source))
			}
			c.run(follower)
			c.awaitHead(follower)
			if copies := float64(follower.traffic.Received.Load()) / float64(link.blocks*c.blockSize); copies >= 1.5 {
				t.Errorf("the follower was sent %.2f copies of each block", copies)
			}
		})
	}
}

// newMirror returns a peer that is off the topic, and serves the source's chain.
func (c *wiredChain) newMirror(source *wiredNode) host.Host {
	h, topic := c.newHost(netem.Conditions{}), p2p.TopicName(c.homes[0].Network.ID())
	connect(c.t, h, source)
	upstream := exchange.New(h, topic, nil)
	mirror := exchange.New(h, topic, func(request []byte) ([]byte, error) {
		return upstream.Fetch(c.t.Context(), string(source.ID()), request)
	})
	mirror.Serve()
	c.t.Cleanup(func() { must(c.t, mirror.Close()) })
	return h
}
