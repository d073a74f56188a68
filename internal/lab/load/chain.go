package load

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
)

// Chains is a cluster whose validators run a chain, for loads of the caller's own.
type Chains struct {
	// Context ends, with the cause, when a correct peer's chain stops.
	Context context.Context

	fail  context.CancelCauseFunc
	cfg   Config
	peers *cluster
}

// StartChains starts a cluster, and gives each validator its application.
func StartChains(ctx context.Context, cfg Config, appOf func(validator int) ccpeer.App) (*Chains, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	peers, err := startCluster(ctx, cfg, cfg.Validators)
	if err != nil {
		return nil, err
	}
	c := newChains(ctx, cfg, peers)
	if err := c.startValidators(appOf); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func newChains(ctx context.Context, cfg Config, peers *cluster) *Chains {
	c := &Chains{cfg: cfg, peers: peers}
	c.Context, c.fail = context.WithCancelCause(ctx)
	return c
}

func (c *Chains) startValidators(appOf func(validator int) ccpeer.App) error {
	for validator, peer := range c.peers.all {
		chain, err := peer.Node.StartChain(appOf(validator), ccpeer.ChainConfig{Pipelined: c.cfg.Pipelined, Timeout: c.cfg.Timeout})
		if err != nil {
			return fmt.Errorf("validator %d: %w", validator, err)
		}
		if validator < len(c.peers.correct) {
			go c.watch(c.Context, fmt.Sprint("validator ", validator), peer, chain)
		}
	}
	return nil
}

// watch fails the run if a peer's chain stops before ctx ends.
func (c *Chains) watch(ctx context.Context, who string, peer *daemon.Daemon, chain *ccpeer.Chain) {
	var err error
	select {
	case <-chain.Done():
		err = chain.Err()
	case <-peer.Node.Halted():
		err = peer.Node.Err()
	case <-ctx.Done():
	}
	if ctx.Err() == nil {
		c.fail(fmt.Errorf("%s: %w", who, err))
	}
}

// Close stops the peers and deletes their stores.
func (c *Chains) Close() error {
	c.fail(nil)
	return c.peers.close()
}

// MeteredApp is the application of one validator: it always has a block to
// propose, accepts every block, and keeps nothing.
type MeteredApp struct {
	Meter     *ChainMeter
	Validator int
}

// Build implements [ccpeer.App].
func (a MeteredApp) Build(_ context.Context, parent ccpeer.Block) ([]byte, error) {
	return a.Meter.Build(parent.Height + 1), nil
}

// Verify implements [ccpeer.App].
func (MeteredApp) Verify(context.Context, ccpeer.Block) error { return nil }

// Commit implements [ccpeer.App].
func (a MeteredApp) Commit(_ context.Context, b ccpeer.Block) error {
	return a.Meter.Commit(a.Validator, b.Height, b.Payload)
}

// movingWeight is each member's at first, if stake moves. The first member's grows by one in each block.
const movingWeight = 1_000_000

// statefulApp gives the chain a new root after each block, and perhaps a new weight.
type statefulApp struct {
	MeteredApp
	height  uint64
	members []config.Member
	moves   bool
}

func newStatefulApp(cfg Config, first *config.Network, metered MeteredApp) *statefulApp {
	return &statefulApp{MeteredApp: metered, members: slices.Clone(first.Members), moves: cfg.MovingStake}
}

func (a *statefulApp) Commit(ctx context.Context, b ccpeer.Block) error {
	a.height = b.Height
	if a.moves {
		a.members[0].Weight++
	}
	return a.MeteredApp.Commit(ctx, b)
}

func (a *statefulApp) StateRoot(context.Context) ([]byte, error) {
	return binary.BigEndian.AppendUint64(make([]byte, 24), a.height), nil
}

func (a *statefulApp) Committee(context.Context) ([]config.Member, error) { return a.members, nil }

func measureChain(ctx context.Context, cfg Config, peers *cluster, begin func() error) (window, error) {
	meter := NewChainMeter(cfg, &peers.traffic)
	chains := newChains(ctx, cfg, peers)
	defer chains.fail(nil)
	if err := chains.startValidators(func(validator int) ccpeer.App {
		return newStatefulApp(cfg, peers.network, MeteredApp{meter, validator})
	}); err != nil {
		return window{}, err
	}
	if cfg.Followers > 0 {
		return chains.measureWithFollowers(meter, begin)
	}
	return meter.measure(chains.Context, peers.usage, begin)
}
