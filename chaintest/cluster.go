// Package chaintest runs an application's chain on several nodes in one test.
//
// The nodes are real: each has a libp2p host on loopback, and a data directory
// that outlives a restart. They stop when the test ends. Call the package's
// methods from the test's own goroutine, as they fail the test on any error.
package chaintest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

// Config describes a cluster. The zero value is four validators.
type Config struct {
	// Validators are the first committee, with a weight of 1 each; 0 means four.
	Validators int
	// Spares have a key, and vote once the application's committee names them.
	Spares int
	// Followers have no key, and only commit.
	Followers int

	// Timeout and Pipelined are those of [ccpeer.ChainConfig], but 0 means 200 ms.
	Timeout   time.Duration
	Pipelined bool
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
	// Nodes are the validators, then the spares, then the followers.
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
	c.Validators, c.Timeout, c.Patience = cmp.Or(c.Validators, 4), cmp.Or(c.Timeout, 200*time.Millisecond), cmp.Or(c.Patience, time.Minute)
	cluster := &Cluster{Network: &config.Network{Name: "chaintest", Algorithm: protocol.Byz3Express}, t: t, config: c, linked: always}
	for i := range c.Validators + c.Spares + c.Followers {
		n := &Node{Index: i, Member: config.Member{Name: fmt.Sprint("node", i)}, Dir: t.TempDir(), cluster: cluster}
		if i < c.Validators+c.Spares {
			key, err := config.GenerateKey()
			cluster.must(err)
			n.Key, n.Member.Key, n.Member.Weight = key, key.PublicKey(), 1
		}
		if i < c.Validators {
			cluster.Network.Members = append(cluster.Network.Members, n.Member)
		}
		cluster.Nodes = append(cluster.Nodes, n)
	}
	t.Cleanup(func() {
		for _, n := range cluster.Nodes {
			n.Stop()
		}
	})
	return cluster
}

// Start starts the given nodes, or else all, each with an application at height 0.
func (c *Cluster) Start(newApp func(*Node) ccpeer.App, nodes ...int) {
	c.t.Helper()
	starting := c.pick(nodes, c.Nodes)
	for _, n := range starting {
		n.boot(nil)
	}
	c.rewire()
	for _, n := range starting {
		n.run(newApp(n), 0)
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

// AwaitHeight waits until the given nodes, or else all that run, have committed a
// height. It fails the test if one's chain stops, or if they have different blocks there.
func (c *Cluster) AwaitHeight(height uint64, nodes ...int) {
	c.t.Helper()
	hashes := map[[32]byte]bool{}
	for _, n := range c.pick(nodes, c.running()) {
		c.Await(fmt.Sprintf("%s commits block %d", n.Member.Name, height), func() bool {
			c.t.Helper()
			return n.ChainStatus().Applied >= height
		})
		if b, err := n.Chain.Block(c.t.Context(), height); err == nil { // or it is not kept
			hashes[b.Hash()] = true
		}
	}
	if len(hashes) > 1 {
		c.t.Fatalf("chaintest: the nodes have %d different blocks at height %d", len(hashes), height)
	}
}

// Await waits until a condition holds. If it never does, the test fails with every node's status.
func (c *Cluster) Await(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(c.config.Patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("chaintest: waited %v in vain until %s\n%s", c.config.Patience, what, c.describe())
		}
	}
}

func (c *Cluster) describe() string {
	var lines []string
	for _, n := range c.running() {
		if s := n.Status(); s.Chain != nil {
			lines = append(lines, fmt.Sprintf("%s: %+v, warnings %q", n.Member.Name, *s.Chain, s.Warnings))
		} else if n.Chain != nil {
			lines = append(lines, fmt.Sprintf("%s: its chain has stopped: %v", n.Member.Name, n.Chain.Err()))
		}
	}
	return strings.Join(lines, "\n")
}

// rewire returns once the links are as they should be, and carry the network's gossip.
func (c *Cluster) rewire() {
	c.t.Helper()
	running := c.running()
	for _, a := range running {
		for _, b := range running {
			if a.Index < b.Index {
				c.must(a.link(b, c.linked(a, b)))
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
