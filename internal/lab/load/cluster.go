package load

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// cluster is a network of peers in this process. Each validator is connected to all others.
type cluster struct {
	dir     string
	started time.Time
	network *config.Network
	all     []*daemon.Daemon // the validators, in the order of the members
	correct []*daemon.Daemon // a prefix of all
	links   []*netem.Link    // of all
	gossip  gossipMeter      // counts for the correct peers
	traffic netem.Traffic    // likewise

	followers []*daemon.Daemon
	followed  atomic.Uint64 // blocks that they have committed, together

	adversaries []*attack.Adversary // of the peers after the correct ones
	attacks     sync.WaitGroup
	stopAttacks context.CancelFunc
}

// startCluster starts the first running validators of a new network.
func startCluster(ctx context.Context, cfg Config, running int) (*cluster, error) {
	homes, err := localnet.New(cfg.network())
	if err != nil {
		return nil, err
	}
	adversaries, err := newAdversaries(cfg, homes)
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
		if err := c.addValidator(ctx, cfg, home, adversaries[validator]); err != nil {
			return nil, errors.Join(fmt.Errorf("validator %d: %w", validator, err), c.close())
		}
	}
	for i := range cfg.Followers {
		at := i % len(c.correct)
		if _, err := c.addFollower(ctx, cfg, netem.New(cfg.Link(), nil), c.correct[at:at+1]); err != nil {
			return nil, errors.Join(fmt.Errorf("follower %d: %w", i, err), c.close())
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

func (c *cluster) addValidator(ctx context.Context, cfg Config, home *config.Home, adversary *attack.Adversary) error {
	link, options := netem.New(cfg.Link(), &c.traffic), daemon.Options{Home: home}
	if adversary == nil {
		options.PubSub = []pubsub.Option{pubsub.WithRawTracer(&c.gossip)}
	} else {
		link = netem.New(cfg.Link(), nil)
		options.WrapHost = adversary.Wrap
	}
	started, err := c.startPeer(ctx, cfg, link, options)
	if err != nil {
		return err
	}
	if adversary != nil && adversary.Behaviour().Rushing {
		for i, other := range c.all {
			link.SetDelay(other.Host.ID(), 0)
			c.links[i].SetDelay(started.Host.ID(), 0)
		}
	}
	earlier := c.all
	c.links = append(c.links, link)
	c.all = append(c.all, started)
	if adversary == nil {
		c.correct = append(c.correct, started)
	} else {
		c.adversaries = append(c.adversaries, adversary)
	}
	return connectAll(ctx, started, earlier)
}

// addFollower starts an observer with an empty store. Discovery may give it further neighbours.
func (c *cluster) addFollower(ctx context.Context, cfg Config, link *netem.Link, neighbours []*daemon.Daemon) (*daemon.Daemon, error) {
	started, err := c.startPeer(ctx, cfg, link, daemon.Options{Home: &config.Home{Network: c.network}})
	if err != nil {
		return nil, err
	}
	c.followers = append(c.followers, started)
	return started, connectAll(ctx, started, neighbours)
}

func (c *cluster) startPeer(ctx context.Context, cfg Config, link *netem.Link, options daemon.Options) (*daemon.Daemon, error) {
	options.Libp2p = []libp2p.Option{link.Option()}
	options.Settings = config.Settings{
		Listen:    []string{loopback.Listen},
		DataDir:   filepath.Join(c.dir, fmt.Sprint("node", len(c.all)+len(c.followers))),
		Retention: cfg.Retention,
	}
	return daemon.Start(ctx, options)
}

func connectAll(ctx context.Context, from *daemon.Daemon, others []*daemon.Daemon) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for _, other := range others {
		if err := loopback.Connect(ctx, from.Host, other.Host); err != nil {
			return err
		}
	}
	return nil
}

// awaitTopic waits until the correct peers see each other on the topic.
func (c *cluster) awaitTopic(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errors.New("the peers did not all join the topic"))
	defer cancel()
	return loopback.Await(ctx, func() bool {
		return !slices.ContainsFunc(c.correct, func(peer *daemon.Daemon) bool {
			return peer.Node.Status().TopicPeers < len(c.correct)-1
		})
	})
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
	for _, peer := range slices.Concat(c.followers, c.all) {
		err = errors.Join(err, peer.Close())
	}
	return errors.Join(err, os.RemoveAll(c.dir))
}
