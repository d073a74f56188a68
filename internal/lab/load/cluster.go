package load

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// cluster is a network of peers in this process, each connected to all others.
type cluster struct {
	dir     string
	started time.Time
	network *config.Network
	all     []*daemon.Daemon // in the order of the members, then any followers
	correct []*daemon.Daemon // a prefix of all
	gossip  gossipMeter      // counts for the correct peers
	traffic Traffic          // likewise

	adversaries []*attack.Adversary // of the peers after the correct ones
	attacks     sync.WaitGroup
	stopAttacks context.CancelFunc
}

// startCluster starts the first running validators of a new network.
func startCluster(ctx context.Context, cfg Config, running int) (*cluster, error) {
	homes, err := localnet.New(localnet.Options{Validators: cfg.Validators, Algorithm: cfg.algorithm(), MaxFaulty: new(cfg.maxFaulty()), Coin: cfg.Coin})
	if err != nil {
		return nil, err
	}
	adversaries, err := newAdversaries(cfg.Byzantine, homes)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(cfg.Dir, "ccpeer-bench-")
	if err != nil {
		return nil, fmt.Errorf("creating a directory for the stores: %w", err)
	}
	c := &cluster{dir: dir, started: time.Now(), network: homes[0].Network}
	ctx, c.stopAttacks = context.WithCancel(ctx)
	for validator, home := range homes[:running] {
		if _, err := c.add(ctx, cfg, home, adversaries[validator]); err != nil {
			return nil, errors.Join(fmt.Errorf("validator %d: %w", validator, err), c.close())
		}
	}
	if err := c.awaitTopic(ctx); err != nil {
		return nil, errors.Join(err, c.close())
	}
	for _, adversary := range c.adversaries {
		c.attacks.Go(func() { adversary.Run(ctx) })
	}
	return c, nil
}

func (c *cluster) add(ctx context.Context, cfg Config, home *config.Home, adversary *attack.Adversary) (*daemon.Daemon, error) {
	validator := len(c.all)
	options := daemon.Options{
		Home: home,
		Settings: config.Settings{
			Listen:    []string{"/ip4/127.0.0.1/tcp/0"},
			DataDir:   filepath.Join(c.dir, fmt.Sprint("node", validator)),
			Retention: cfg.Retention,
		},
	}
	options.WrapHost = func(h host.Host) host.Host {
		if cfg.Latency > 0 {
			slow := link.Wrap(h, uint64(validator))
			slow.SetAll(link.Conditions{Latency: cfg.Latency})
			h = slow
		}
		if adversary != nil {
			h = adversary.Wrap(h)
		}
		return h
	}
	if adversary == nil {
		options.PubSub = []pubsub.Option{pubsub.WithRawTracer(&c.gossip)}
		options.Libp2p = []libp2p.Option{libp2p.BandwidthReporter(trafficReporter{traffic: &c.traffic})}
	}
	started, err := daemon.Start(ctx, options)
	if err != nil {
		return nil, err
	}
	c.all = append(c.all, started)
	if adversary != nil {
		c.adversaries = append(c.adversaries, adversary)
	} else if home.Key != nil {
		c.correct = append(c.correct, started)
	}
	for _, earlier := range c.all[:validator] {
		if err := connect(ctx, started.Host, earlier.Host); err != nil {
			return nil, err
		}
	}
	return started, nil
}

// connect keeps trying, as dials time out while a large cluster has every core busy.
func connect(ctx context.Context, from, to host.Host) (last error) {
	ctx, cancel := context.WithTimeout(network.WithForceDirectDial(ctx, "an earlier failure must not count"), patience)
	defer cancel()
	_ = await(ctx, func() bool {
		last = from.Connect(ctx, *host.InfoFromHost(to))
		return last == nil
	})
	return last
}

// awaitTopic waits until the correct peers see each other on the topic.
func (c *cluster) awaitTopic(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errors.New("the peers did not all join the topic"))
	defer cancel()
	return await(ctx, func() bool {
		return !slices.ContainsFunc(c.correct, func(peer *daemon.Daemon) bool {
			return peer.Node.Status().TopicPeers < len(c.correct)-1
		})
	})
}

func await(ctx context.Context, holds func() bool) error {
	for !holds() {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}

// diagnose describes one stalled instance, as the end of a sentence.
func (c *cluster) diagnose() string {
	for validator, peer := range c.correct {
		if stalled := peer.Node.Stalled(1); len(stalled) > 0 {
			return fmt.Sprintf(": validator %d waits in %v at %s for %v", validator, stalled[0].ID, stalled[0].Step, stalled[0].Missing)
		}
	}
	return ""
}

func (c *cluster) close() (err error) {
	c.stopAttacks()
	c.attacks.Wait()
	for _, peer := range c.all {
		err = errors.Join(err, peer.Close())
	}
	return errors.Join(err, os.RemoveAll(c.dir))
}
