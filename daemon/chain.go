package daemon

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

// chainScanInterval is how often a peer without a chain looks for a neighbour that has one.
const chainScanInterval = 100 * time.Millisecond

// chainState is the chain of a peer's application, or the one that it follows.
type chainState struct {
	running atomic.Pointer[ccpeer.Chain] // nil until one has started
	stopped atomic.Pointer[error]
	unrun   atomic.Bool // a neighbour has a chain, which this validator does not run
}

func (c *chainState) stop(why error) {
	log.Errorf("this peer no longer follows the chain: %v", why)
	c.stopped.Store(&why)
}

// err says why the chain has stopped.
func (c *chainState) err() error {
	if why := c.stopped.Load(); why != nil {
		return *why
	}
	return nil
}

// Chain returns the chain that the peer has started, running or not, or nil.
func (d *Daemon) Chain() *ccpeer.Chain { return d.chain.running.Load() }

// Pool returns the pool of the peer's application, or nil.
func (d *Daemon) Pool() *mempool.Pool { return d.service.Pool }

const unrunWarning = "a peer of this network runs a chain, but this validator has no application and takes no part in it: " +
	"if it is a member of that chain, stop it and start the application's own program"

func (c *chainState) warnings() []string {
	if c.unrun.Load() {
		return []string{unrunWarning}
	}
	return nil
}

// watchForUnrunChain warns a validator that the others count it as absent.
func (d *Daemon) watchForUnrunChain(ctx context.Context) {
	for waitFor(ctx, d.neighbourHasChain) {
		log.Warn(unrunWarning)
		d.chain.unrun.Store(true)
		waitFor(ctx, func() bool { return !d.neighbourHasChain() })
		d.chain.unrun.Store(false)
		// A stranger who comes and goes must not fill the log.
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Minute):
		}
	}
}

func waitFor(ctx context.Context, holds func() bool) bool {
	for !holds() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(chainScanInterval):
		}
	}
	return true
}

// chainTrouble says why the peer's view of its chain should not be relied on.
func (d *Daemon) chainTrouble(node ccpeer.Status) string {
	switch c := node.Chain; {
	case d.chain.err() != nil:
		return "the chain has stopped"
	case c == nil:
		return ""
	case c.HaltAfter > 0 && c.Height >= c.HaltAfter:
		return fmt.Sprintf("the chain has halted after block %d, as it was told to", c.HaltAfter)
	case c.Stuck != "":
		return fmt.Sprintf("the chain is stuck at height %d", c.Height)
	case c.Target > c.Applied && !c.CaughtUp:
		return fmt.Sprintf("catching up, %d blocks to go", c.Target-c.Applied)
	case !c.CaughtUp:
		return "catching up, and not yet sure how far the chain has come"
	}
	return ""
}
