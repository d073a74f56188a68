package ccpeer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	logging "github.com/ipfs/go-log/v2"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/votes"
)

var log = logging.Logger("ccpeer")

// Node is a validator or an observer of one network. It is safe for concurrent use.
type Node struct {
	id      config.NetworkID
	host    host.Host
	options options
	topic   *votes.Topic
	manager *instance.Manager

	first     *config.Network // the network that the node was made with
	exchange  *exchange.Exchange
	snapshots *snapshotService

	chainTimes *chainTimes // nil without metrics

	closed   chan struct{}
	cleanups []func() error
	close    func() error
}

// New starts a node on the caller's host and PubSub, of which it touches only
// the network's topic. Inputs may be given at once, before any peer is connected.
func New(h host.Host, router *pubsub.PubSub, network *config.Network, opts ...Option) (*Node, error) {
	if h == nil || router == nil || network == nil {
		return nil, errors.New("a node needs a host, a PubSub and a network: none may be nil")
	}
	if err := network.Validate(); err != nil {
		return nil, err
	}
	n := &Node{id: network.ID(), host: h, first: network.Clone(), closed: make(chan struct{})}
	n.close = sync.OnceValue(n.cleanUp)
	for _, apply := range opts {
		apply(&n.options)
	}
	if err := n.options.check(); err != nil {
		return nil, err
	}
	if err := n.start(h, router, network); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) start(h host.Host, router *pubsub.PubSub, network *config.Network) error {
	disk, closeDisk, err := openStore(&n.options, n.id)
	if err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, closeDisk)

	if n.topic, err = votes.Join(h, router, n.id); err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, n.topic.Close)
	if n.options.scoring {
		if err := n.topic.Score(); err != nil {
			return err
		}
	}

	if n.manager, err = instance.New(n.managerConfig(disk)); err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, func() error { n.manager.Close(); return nil })
	n.exchange = exchange.New(h, votes.TopicName(n.id), n.manager.Archive().Serve)
	n.exchange.Prefer(n.topic.Preferred)
	n.cleanups = append(n.cleanups, n.exchange.Close)
	n.snapshots = n.openSnapshots()
	if err := n.InstallEpoch(network, n.options.coinShare); err != nil {
		return err
	}
	if err := n.registerMetrics(); err != nil {
		return err
	}
	go n.logHalt()
	return n.topic.Listen(n.manager)
}

func (n *Node) managerConfig(disk instance.Store) instance.Config {
	o := &n.options
	c := instance.Config{
		Transport:      n.topic,
		Store:          disk,
		Clock:          systemClock{},
		Signer:         o.signer,
		Retention:      o.retention,
		RetainBlocks:   o.retainBlocks(),
		RetainBytes:    o.retainBytes,
		MaxOpen:        o.maxOpen,
		BlockTimeout:   o.blockTimeout,
		OnEvidence:     n.reportEvidence,
		ClearTwin:      o.clearTwin,
		AskFirst:       true,
		SignerPatience: o.signerPatience,
	}
	if o.checkBlock != nil {
		c.CheckBlock = func(ctx context.Context, key instance.Key, block []byte) error {
			return o.checkBlock(ctx, idOf(key), block)
		}
	}
	return c
}

// Close stops the node and leaves the host and PubSub running. It may be called
// more than once, after they have stopped, and from a callback.
func (n *Node) Close() error { return n.close() }

func (n *Node) cleanUp() (err error) {
	close(n.closed)
	for i := len(n.cleanups) - 1; i >= 0; i-- {
		err = errors.Join(err, n.cleanups[i]())
	}
	if err != nil {
		return fmt.Errorf("closing the node: %w", err)
	}
	return nil
}

// Err returns nil while the node is well. Once its disk or signer has failed,
// or it has met a vote of its own key that it does not remember, the node casts
// no more votes, and Err says why. The error wraps [ErrHalted].
func (n *Node) Err() error { return n.manager.Err() }

// Halted is closed when [Node.Err] stops being nil.
func (n *Node) Halted() <-chan struct{} { return n.manager.Halted() }

func (n *Node) logHalt() {
	select {
	case <-n.Halted():
		log.Errorf("HALTED, this peer no longer votes: %v", n.Err())
	case <-n.closed:
	}
}

type systemClock struct{}

func (systemClock) Now() time.Time { return time.Now() }

func (systemClock) After(d time.Duration) <-chan time.Time { return time.After(d) }
