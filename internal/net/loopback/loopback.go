// Package loopback starts and joins hosts inside one process, for all the tests
// and benchmarks that need a network.
package loopback

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ccpeer/ccpeer/p2p"
)

// Listen is a free TCP port on loopback.
const Listen = "/ip4/127.0.0.1/tcp/0"

// Peer is a host and a router, such as the ccpeer command builds.
type Peer struct {
	Host   host.Host
	PubSub *pubsub.PubSub

	stopGossip context.CancelFunc
}

// Start starts a peer that knows no other.
func Start(options ...libp2p.Option) (*Peer, error) {
	h, err := p2p.NewHost(p2p.HostConfig{Listen: []string{Listen}, Options: options})
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	p := &Peer{Host: h, stopGossip: stop}
	if p.PubSub, err = p2p.NewPubSub(ctx, h, p2p.PubSubConfig{}); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Close stops the router and the host.
func (p *Peer) Close() error {
	p.stopGossip()
	return p.Host.Close()
}

// Connect keeps dialling until ctx ends, as dials time out while every core is busy.
func Connect(ctx context.Context, from, to host.Host) (last error) {
	ctx = network.WithForceDirectDial(ctx, "an earlier failure must not count")
	_ = Await(ctx, func() bool { // the dial's own error says more
		last = from.Connect(ctx, *host.InfoFromHost(to))
		return last == nil
	})
	return last
}

// Await polls until a condition holds, or else returns why ctx ended.
func Await(ctx context.Context, holds func() bool) error {
	for !holds() {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}
