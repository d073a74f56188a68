// Package chaintest runs an application's chain on several nodes in one test.
//
// The nodes are real: each has a libp2p host on loopback, and a data directory
// that outlives a restart. They stop when the test ends. Call the package's
// methods from the test's own goroutine, as they fail the test on any error.
//
// A test can make a node diverge ([Node.DivergeAt]), sign twice ([Node.DoubleSign]),
// move away ([Node.SetDistance]), have a wrong clock ([Node.SetClockOffset]), or join late ([Cluster.Add]).
package chaintest

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/protocol"
)

// Config describes a cluster. The zero value is four validators.
type Config struct {
	// Validators are the first committee; 0 means four.
	Validators int
	// Weight is that of each node's Member; 0 means 1.
	Weight uint64
	// Spares have a key, and vote once the application's committee names them.
	Spares int
	// Followers have no key, and only commit.
	Followers int

	// ChainVersion, FirstHeight and LateWeights are those of [config.Network]. Block
	// time, presence, evidence and certified state need a ChainVersion of 2.
	ChainVersion int
	FirstHeight  uint64
	LateWeights  bool

	// Timeout, Pipelined and Interval are those of [ccpeer.ChainConfig], but a Timeout of 0 means 200 ms.
	Timeout   time.Duration
	Pipelined bool
	Interval  time.Duration
	// Latency is the one-way delay of every link.
	Latency time.Duration
	// Options are given to every node.
	Options []ccpeer.Option
	// Patience is how long any one wait may take before the test fails; 0 means a minute.
	Patience time.Duration
}

// Cluster is the nodes of one network. Every running node is connected to every
// other, until [Cluster.Partition].
type Cluster struct {
	// Network is the first epoch's, with which every node starts and restarts.
	Network *config.Network
	// Nodes are the validators, then the spares, then the followers, then those added.
	Nodes []*Node

	t      testing.TB
	config Config
	linked func(a, b *Node) bool
}

// New makes the keys and the network, and starts no node.
func New(t testing.TB, c Config) *Cluster {
	t.Helper()
	if min(c.Validators, c.Spares, c.Followers) < 0 {
		t.Fatal("chaintest: Validators, Spares and Followers cannot be negative")
	}
	c.Validators = cmp.Or(c.Validators, 4)
	c.Timeout = cmp.Or(c.Timeout, 200*time.Millisecond)
	c.Patience = cmp.Or(c.Patience, time.Minute)
	network := &config.Network{
		Name: "chaintest", Algorithm: protocol.Byz3Express,
		ChainVersion: c.ChainVersion, FirstHeight: c.FirstHeight, LateWeights: c.LateWeights,
	}
	cluster := &Cluster{Network: network, t: t, config: c, linked: always}
	for range c.Validators {
		network.Members = append(network.Members, cluster.Add().Member)
	}
	for range c.Spares {
		cluster.Add()
	}
	for range c.Followers {
		cluster.addFollower()
	}
	cluster.must(network.Validate())
	return cluster
}

// Add returns a new spare, which is not running. To have it join from a snapshot,
// set its Config.StateSync before starting it.
func (c *Cluster) Add() *Node {
	c.t.Helper()
	key, err := config.GenerateKey()
	c.must(err)
	n := c.addFollower()
	n.Key = key
	n.Member.Key = key.PublicKey()
	n.Member.Weight = cmp.Or(c.config.Weight, 1)
	return n
}

func (c *Cluster) addFollower() *Node {
	index := len(c.Nodes)
	n := &Node{
		Index: index, Member: config.Member{Name: fmt.Sprint("node", index)}, Dir: c.t.TempDir(), cluster: c,
		Config: ccpeer.ChainConfig{Timeout: c.config.Timeout, Pipelined: c.config.Pipelined, Interval: c.config.Interval},
	}
	c.t.Cleanup(n.Stop) // before its directory is removed
	c.Nodes = append(c.Nodes, n)
	return n
}

// Start starts the given nodes, or else all, each with a new application. One that has
// committed something must have its height in the node's Config.Applied when newApp returns.
func (c *Cluster) Start(newApp func(*Node) ccpeer.App, nodes ...int) {
	c.t.Helper()
	starting := c.pick(nodes, c.Nodes)
	for _, n := range starting {
		n.boot(nil)
	}
	c.rewire()
	for _, n := range starting {
		n.Config.Applied = c.Network.ChainRules().Base
		app := newApp(n)
		n.run(app, n.Config.Applied)
	}
}

// Partition leaves two nodes connected only if some group has both, also once they
// restart. Groups may overlap: gossip then passes through the nodes that they share.
func (c *Cluster) Partition(groups ...[]int) {
	c.t.Helper()
	var picked [][]*Node
	for _, group := range groups {
		picked = append(picked, c.pick(group, nil))
	}
	c.linked = func(a, b *Node) bool {
		return slices.ContainsFunc(picked, func(group []*Node) bool { return slices.Contains(group, a) && slices.Contains(group, b) })
	}
	c.rewire()
}

// Heal connects all running nodes again.
func (c *Cluster) Heal() {
	c.t.Helper()
	c.linked = always
	c.rewire()
}

func always(_, _ *Node) bool { return true }

// rewire returns once the links are as they should be, and carry the network's gossip.
func (c *Cluster) rewire() {
	c.t.Helper()
	c.setDelays()
	running := c.running()
	for _, a := range running {
		for _, b := range running {
			if a.Index < b.Index {
				c.must(a.connect(b, c.linked(a, b)))
			}
		}
	}
	for _, a := range running {
		for _, b := range running {
			c.Await(fmt.Sprintf("the link from %s to %s has settled", a.Member.Name, b.Member.Name), func() bool {
				return a == b || a.hears(b) == c.linked(a, b)
			})
		}
	}
}

func (c *Cluster) setDelays() {
	for _, from := range c.running() {
		for _, to := range c.running() {
			from.link.SetDelay(to.Host.ID(), c.config.Latency+from.distance+to.distance)
		}
	}
}

func (c *Cluster) connect(from, to host.Host) error {
	ctx, cancel := c.patient()
	defer cancel()
	return loopback.Connect(ctx, from, to)
}

// anyRunning returns the first node whose chain runs.
func (c *Cluster) anyRunning() *Node {
	c.t.Helper()
	i := slices.IndexFunc(c.Nodes, func(n *Node) bool { return n.Chain != nil && n.Status().Chain != nil })
	if i < 0 {
		c.t.Fatalf("chaintest: no chain is running: start a node first\n%s", c.describe())
	}
	return c.Nodes[i]
}

func (c *Cluster) running() []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return n.Node == nil })
}

func (c *Cluster) pick(indexes []int, otherwise []*Node) (nodes []*Node) {
	c.t.Helper()
	if len(indexes) == 0 {
		return otherwise
	}
	for _, i := range indexes {
		if i < 0 || i >= len(c.Nodes) {
			c.t.Fatalf("chaintest: there is no node %d: they are 0 to %d", i, len(c.Nodes)-1)
		}
		nodes = append(nodes, c.Nodes[i])
	}
	return nodes
}

func (c *Cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("chaintest: %v", err)
	}
}
