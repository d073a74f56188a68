package chaintest

import (
	"context"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/conngater"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/p2p"
)

// Node is one machine of a [Cluster].
type Node struct {
	Index int
	// Member is the node as a committee would list it. A follower has only a name.
	Member config.Member
	Key    *config.Key // nil for a follower
	Dir    string      // its data directory

	// These are nil while the node is stopped, and new after each start. The
	// application may use the host and the PubSub too, as for its transactions.
	*ccpeer.Node
	Chain  *ccpeer.Chain
	Host   host.Host
	PubSub *pubsub.PubSub

	cluster    *Cluster
	gater      *conngater.BasicConnectionGater
	stopGossip context.CancelFunc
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
	n.Host, err = p2p.NewHost(p2p.HostConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0"}, Options: []libp2p.Option{libp2p.ConnectionGater(n.gater)}})
	c.must(err)
	var ctx context.Context
	ctx, n.stopGossip = context.WithCancel(context.Background())
	n.PubSub, err = p2p.NewPubSub(ctx, n.Host, p2p.PubSubConfig{})
	c.must(err)
	options := slices.Concat([]ccpeer.Option{ccpeer.WithDataDir(n.Dir)}, c.config.Options, more)
	if n.Key != nil {
		options = append(options, ccpeer.WithSigner(n.Key))
	}
	n.Node, err = ccpeer.New(n.Host, n.PubSub, c.Network, options...)
	c.must(err)
}

func (n *Node) run(app ccpeer.App, applied uint64) {
	c := n.cluster
	c.t.Helper()
	var err error
	n.Chain, err = n.StartChain(app, ccpeer.ChainConfig{Applied: applied, Pipelined: c.config.Pipelined, Timeout: c.config.Timeout})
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
	n.stopGossip()
	if err = errors.Join(err, n.Host.Close()); err != nil {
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

// link makes or cuts a connection. The gaters keep libp2p from dialling a cut one again.
func (n *Node) link(other *Node, up bool) error {
	us, them := n.Host.ID(), other.Host.ID()
	if !up {
		return errors.Join(n.gater.BlockPeer(them), other.gater.BlockPeer(us), n.Host.Network().ClosePeer(them), other.Host.Network().ClosePeer(us))
	}
	ctx, cancel := context.WithTimeout(network.WithForceDirectDial(context.Background(), "no back-off"), n.cluster.config.Patience)
	defer cancel()
	return errors.Join(n.gater.UnblockPeer(them), other.gater.UnblockPeer(us), n.Host.Connect(ctx, peer.AddrInfo{ID: them, Addrs: other.Host.Addrs()}))
}

func (n *Node) hears(other *Node) bool {
	return slices.Contains(n.PubSub.ListPeers(p2p.TopicName(n.cluster.Network.ID())), other.Host.ID())
}
