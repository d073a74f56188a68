package p2p

import (
	"context"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// nextCheck says when to look over the connections again. Each costs a few
// lookups, so that is rarer when there are many.
func nextCheck(h host.Host) <-chan time.Time {
	return time.After(min(200*time.Millisecond*time.Duration(1+len(h.Network().Peers())/12), time.Second))
}

func (d *Discovery) keepDialling(ctx context.Context) {
	for {
		now := time.Now()
		if d.search != nil {
			for _, id := range d.search.fellows() {
				d.book.add(d.host.Peerstore().PeerInfo(id), d.isCarrier(id), now)
			}
		}
		for _, due := range d.book.due(now, d.connected, d.host.Peerstore().Addrs) {
			d.running.Go(func() { d.redial(ctx, due) })
		}
		select {
		case <-ctx.Done():
			return
		case <-nextCheck(d.host):
		}
	}
}

func (d *Discovery) isCarrier(id peer.ID) bool {
	return d.host.ConnManager().IsProtected(id, d.carrierTag)
}

func (d *Discovery) connected(id peer.ID) bool {
	return d.host.Network().Connectedness(id) == network.Connected
}

func (d *Discovery) redial(ctx context.Context, c contact) {
	err := dial(ctx, d.host, c.AddrInfo)
	if err == nil && c.bootstrap {
		err = d.join(ctx, c.AddrInfo)
	}
	if ctx.Err() != nil {
		return
	}
	isNews := d.book.dialled(c.ID, err, time.Now())
	switch {
	case err != nil && c.bootstrap && isNews:
		log.Warnf("bootstrap %v; still trying", err)
	case err != nil:
		log.Debugw("redialling", "error", err)
	case c.bootstrap:
		log.Infof("connected to bootstrap peer %s", describe(c.AddrInfo))
	}
}

// join starts a lookup through a connected bootstrap peer, or hangs up on one
// that belongs to another network.
func (d *Discovery) join(ctx context.Context, p peer.AddrInfo) error {
	if err := d.checkNetwork(ctx, p); err != nil {
		_ = d.host.Network().ClosePeer(p.ID)
		return err
	}
	if d.search != nil {
		d.search.startFrom(p.ID)
	}
	return nil
}

func (d *Discovery) checkNetwork(ctx context.Context, p peer.AddrInfo) error {
	if speaks(d.host, p.ID, d.protocol) {
		return nil
	}
	theirs, err := FetchNetwork(ctx, d.host, p)
	if err != nil {
		// An embedder's host may carry the topic without our DHT or file.
		log.Warnf("bootstrap peer %s does not offer this network's discovery: it is still starting, or on another network", describe(p))
		return nil //nolint:nilerr // the connection may yet be useful
	}
	if theirs.ID() != d.network {
		return fmt.Errorf("peer %s is on another network: it has %q (%s) and we have %s; check the address and the network file",
			describe(p), theirs.Name, theirs.ID(), d.network)
	}
	return nil
}
