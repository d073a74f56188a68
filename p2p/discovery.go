package p2p

import (
	"context"
	"errors"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/votes"
)

// DiscoveryConfig says how a host finds the other peers of its network.
type DiscoveryConfig struct {
	Network config.NetworkID
	// Bootstrap holds the first peers to dial. One is enough, and the first peer
	// of a network needs none. Those that are down are logged as warnings and
	// tried for as long as discovery runs.
	Bootstrap []peer.AddrInfo
	// AddressFile, if set, keeps the addresses of the peers that were found, so
	// that a restart does not depend on the bootstrap peers.
	AddressFile string
	// Private keeps to the bootstrap peers: no others are sought or remembered,
	// and nobody is told of us. See also [HostConfig.Sentries].
	Private bool
	// Router, if set, lets the host serve as a sentry: private validators become
	// its direct peers, so that they get every vote at once.
	Router *pubsub.PubSub
}

// Discovery keeps a host connected to the other peers of its network. It finds
// them through a Kademlia DHT that only this network speaks, and redials those
// that go away.
type Discovery struct {
	host       host.Host
	network    config.NetworkID
	protocol   protocol.ID
	carrierTag string
	search     *search // nil if private
	book       *addressBook
	stop       context.CancelFunc
	running    sync.WaitGroup
}

// Discover is [StartDiscovery] with only a network and its bootstrap peers.
func Discover(h host.Host, id config.NetworkID, bootstrap []peer.AddrInfo) (*Discovery, error) {
	return StartDiscovery(h, DiscoveryConfig{Network: id, Bootstrap: bootstrap})
}

// StartDiscovery starts discovery and returns at once.
func StartDiscovery(h host.Host, cfg DiscoveryConfig) (*Discovery, error) {
	d := &Discovery{
		host: h, network: cfg.Network, carrierTag: votes.CarrierTag(cfg.Network),
		protocol: protocol.ID("/ccpeer/" + cfg.Network.String() + "/kad/1.0.0"),
		book:     newAddressBook(h.ID(), cfg.Bootstrap, time.Now()),
	}
	watcher, err := watchIdentify(h)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	d.stop = stop
	d.running.Go(func() { watcher.run(ctx) })
	if !cfg.Private {
		if d.search, err = newSearch(h, d.protocol); err != nil {
			return nil, errors.Join(err, d.Close())
		}
		d.running.Go(func() { d.search.run(ctx) })
	}
	if !cfg.Private && cfg.AddressFile != "" {
		file := &addressFile{path: cfg.AddressFile, network: cfg.Network}
		file.restore(d.book, h.ID())
		d.running.Go(func() { file.keepSaving(ctx, d.book) })
	}
	if cfg.Router != nil {
		d.running.Go(func() { serveAsSentry(ctx, h, cfg.Router, d.isCarrier) })
	}
	d.running.Go(func() {
		defer protect(h, cfg.Bootstrap, string(d.protocol))()
		d.keepDialling(ctx)
	})
	return d, nil
}

// protect keeps the host from trimming its connections to peers.
func protect(h host.Host, peers []peer.AddrInfo, tag string) (undo func()) {
	for _, p := range peers {
		h.ConnManager().Protect(p.ID, tag)
	}
	return func() {
		for _, p := range peers {
			h.ConnManager().Unprotect(p.ID, tag)
		}
	}
}

// Problems says, for each bootstrap peer that cannot be used just now, why not.
func (d *Discovery) Problems() []error {
	return d.book.problems()
}

// Close stops discovery, and leaves the host and its connections as they are.
func (d *Discovery) Close() error {
	d.stop()
	d.running.Wait()
	if d.search == nil {
		return nil
	}
	return d.search.close()
}
