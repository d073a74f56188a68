package chaintest

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/light"
)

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
	ctx, cancel := c.patient()
	defer cancel()
	if loopback.Await(ctx, holds) != nil {
		c.giveUp(what)
	}
}

// AwaitBlock returns the first block from a height on that meets a condition, once a
// running node has committed it. A height of 0 means the chain's first.
func (c *Cluster) AwaitBlock(what string, from uint64, meets func(ccpeer.Block) bool) (found ccpeer.Block) {
	c.t.Helper()
	ctx, cancel := c.patient()
	defer cancel()
	for b, err := range c.anyRunning().Chain.Blocks(ctx, from) {
		if err != nil {
			c.giveUp(fmt.Sprintf("a block %s: %v", what, err))
		}
		if meets(b) {
			return b
		}
	}
	return found
}

// AwaitState returns the state at a height as a light client sees it, by the proof of
// the first running node. It fails the test unless the proof holds from the first network file.
func (c *Cluster) AwaitState(height uint64) light.State {
	c.t.Helper()
	n := c.anyRunning()
	c.AwaitHeight(height, n.Index)
	ctx, cancel := c.patient()
	defer cancel()
	proof, err := n.Chain.StateProof(ctx, height, c.Network.Epoch)
	if err != nil {
		c.t.Fatalf("chaintest: %s cannot prove the state at height %d: %v\n%s", n.Member.Name, height, err, c.describe())
	}
	client, err := light.New(c.Network, time.Hour)
	c.must(err)
	state, err := client.Verify(proof, time.Now())
	c.must(err)
	return state
}

func (c *Cluster) patient() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.Background(), c.config.Patience)
}

func (c *Cluster) giveUp(what string) {
	c.t.Helper()
	c.t.Fatalf("chaintest: waited %v in vain until %s\n%s", c.config.Patience, what, c.describe())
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
