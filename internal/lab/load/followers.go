package load

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/daemon"
)

// FollowerCost is how much more the validators send, to anyone, because one
// follower is there. It is the difference from the same chain without followers.
type FollowerCost struct {
	BytesPerBlock float64 `json:"bytes_per_block"`  // for each block that the follower commits
	Copies        float64 `json:"copies,omitempty"` // the same over the block's size, for large blocks only
	// KeptUp is the share of the measured blocks that the followers committed meanwhile.
	KeptUp float64 `json:"kept_up"`
}

func followerCostOf(cfg Config, w window) *FollowerCost {
	extra := float64(w.spent.bytesSent) - float64(w.count)*per(w.alone.spent.bytesSent, w.alone.count)
	cost := &FollowerCost{
		BytesPerBlock: extra / float64(max(w.spent.followed, 1)),
		KeptUp:        per(w.spent.followed, w.count*uint64(cfg.Followers)),
	}
	if cfg.BlockBytes >= largeBlock {
		cost.Copies = cost.BytesPerBlock / float64(cfg.BlockBytes)
	}
	return cost
}

func (c *FollowerCost) String() string {
	cost := fmt.Sprintf("%.0f bytes for each block", c.BytesPerBlock)
	if c.Copies != 0 {
		cost = fmt.Sprintf("%.2f copies of each block", c.Copies)
	}
	return fmt.Sprintf("costs the validators %s, and commits %.0f%% as many as they do", cost, 100*c.KeptUp)
}

// measureWithFollowers measures the chain twice: with its followers, and after they have left.
func (c *Chains) measureWithFollowers(meter *ChainMeter, begin func() error) (window, error) {
	following, leave := context.WithCancel(c.Context)
	defer leave()
	for _, follower := range c.peers.followers {
		if err := c.follow(following, follower); err != nil {
			return window{}, err
		}
	}
	with, err := meter.measure(c.Context, c.peers.usage, begin)
	if err != nil {
		return window{}, err
	}
	leave()
	for _, follower := range c.peers.followers {
		if err := follower.Close(); err != nil {
			return window{}, err
		}
	}
	alone, err := meter.measure(c.Context, c.peers.usage, func() error { return nil })
	with.alone = &alone
	return with, err
}

// follow starts a follower's chain, which must not stop before ctx ends.
func (c *Chains) follow(ctx context.Context, follower *daemon.Daemon) error {
	chain, err := follower.Node.StartChain(countingApp{&c.peers.followed}, ccpeer.ChainConfig{})
	if err != nil {
		return err
	}
	go c.watch(ctx, "a follower", follower, chain)
	return nil
}

// countingApp is a follower's application.
type countingApp struct{ commits *atomic.Uint64 }

func (countingApp) Build(context.Context, ccpeer.Block) ([]byte, error) { return nil, nil }

func (countingApp) Verify(context.Context, ccpeer.Block) error { return nil }

func (a countingApp) Commit(context.Context, ccpeer.Block) error {
	a.commits.Add(1)
	return nil
}
