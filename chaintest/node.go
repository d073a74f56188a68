package chaintest

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/net/conngater"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/p2p"
)

// Node is one machine of a [Cluster].
type Node struct {
	Index int
	// Member is the node as a committee would list it. A follower has only a name.
	Member config.Member
	Key    *config.Key // nil for a follower
	Dir    string      // its data directory

	// These take effect at the next start.

	// Config is the chain's. It begins as the cluster's.
	Config ccpeer.ChainConfig
	// DivergeAt, unless it is 0, gives the application a wrong state root from that
	// height on. All nodes that diverge agree on it, as they would on one bad release.
	DivergeAt uint64

	// These are nil while the node is stopped, and new after each start. The
	// application may use the host and the PubSub too, as for its transactions.
	*ccpeer.Node
	Chain  *ccpeer.Chain
	Host   host.Host
	PubSub *pubsub.PubSub

	cluster     *Cluster
	gater       *conngater.BasicConnectionGater
	peer        *loopback.Peer
	link        *netem.Link
	clockOffset atomic.Int64 // a time.Duration
	distance    time.Duration
}

// Start starts a stopped node on its data directory, with an application that is at a height.
func (n *Node) Start(app ccpeer.App, applied uint64, options ...ccpeer.Option) {
	n.cluster.t.Helper()
	n.boot(options)
	n.cluster.rewire()
	n.run(app, applied)
}

func (n *Node) boot(more []ccpeer.Option) {
	c := n.cluster
	c.t.Helper()
	if n.Host != nil {
		c.t.Fatalf("chaintest: %s is running: stop it before starting it", n.Member.Name)
	}
	var err error
	n.gater, err = conngater.NewBasicConnectionGater(nil)
	c.must(err)
	n.link = netem.New(netem.Conditions{}, nil)
	n.peer, err = loopback.Start(libp2p.ConnectionGater(n.gater), n.link.Option())
	c.must(err)
	n.Host = n.peer.Host
	n.PubSub = n.peer.PubSub
	options := slices.Concat([]ccpeer.Option{ccpeer.WithDataDir(n.Dir), ccpeer.WithClock(n.now)}, c.config.Options, more)
	if n.Key != nil {
		options = append(options, ccpeer.WithSigner(n.Key))
	}
	n.Node, err = ccpeer.New(n.Host, n.PubSub, c.Network, options...)
	c.must(err)
}

func (n *Node) run(app ccpeer.App, applied uint64) {
	c := n.cluster
	c.t.Helper()
	if n.DivergeAt > 0 {
		app = &diverging{App: app, from: n.DivergeAt, height: applied, first: c.Network.Members}
	}
	settings := n.Config
	settings.Applied = applied
	var err error
	n.Chain, err = n.StartChain(app, settings)
	c.must(err)
}

// Stop closes the node and its host, if they run, and keeps its data directory.
func (n *Node) Stop() {
	n.cluster.t.Helper()
	if n.Host == nil {
		return
	}
	var err error
	if n.Node != nil {
		err = n.Close()
	}
	if err = errors.Join(err, n.peer.Close()); err != nil {
		n.cluster.t.Errorf("chaintest: stopping %s: %v", n.Member.Name, err)
	}
	n.Node, n.Chain, n.Host, n.PubSub = nil, nil, nil, nil
}

// ChainStatus reports on the node's chain, and fails the test if that has stopped.
func (n *Node) ChainStatus() *ccpeer.ChainStatus {
	t := n.cluster.t
	t.Helper()
	if n.Chain == nil {
		t.Fatalf("chaintest: %s is not running: start it first", n.Member.Name)
	}
	s := n.Status().Chain
	if s == nil {
		t.Fatalf("chaintest: the chain of %s has stopped: %v", n.Member.Name, n.Chain.Err())
	}
	return s
}

// AwaitStop waits until the node's chain stops by itself, and returns why it did.
func (n *Node) AwaitStop() error {
	c := n.cluster
	c.t.Helper()
	if n.Chain == nil {
		c.t.Fatalf("chaintest: %s is not running: start it first", n.Member.Name)
	}
	c.Await("the chain of "+n.Member.Name+" stops", func() bool { return n.Chain.Err() != nil })
	return n.Chain.Err()
}

// connect makes or cuts a connection. The gaters keep libp2p from dialling a cut one again.
func (n *Node) connect(other *Node, up bool) error {
	us, them := n.Host.ID(), other.Host.ID()
	if !up {
		return errors.Join(n.gater.BlockPeer(them), other.gater.BlockPeer(us), n.Host.Network().ClosePeer(them), other.Host.Network().ClosePeer(us))
	}
	return errors.Join(n.gater.UnblockPeer(them), other.gater.UnblockPeer(us), n.cluster.connect(n.Host, other.Host))
}

func (n *Node) hears(other *Node) bool {
	return slices.Contains(n.PubSub.ListPeers(p2p.TopicName(n.cluster.Network.ID())), other.Host.ID())
}
