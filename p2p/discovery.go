package p2p

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/config"
)

const (
	// bucketSize is also how many peers one lookup visits, and so connects to:
	// networks up to this size become fully connected.
	bucketSize = 64
	// Lookups repeat quickly at first, since peers that join at the same moment
	// miss each other, and then ever more slowly.
	firstLookupPause = 100 * time.Millisecond
	lastLookupPause  = time.Minute
	lookupTimeout    = 10 * time.Second
)

// Discovery keeps a host connected to the other peers of its network. It finds
// them through a Kademlia DHT that only this network speaks, and redials those
// that go away.
type Discovery struct {
	host    host.Host
	network config.NetworkID
	dht     *dht.IpfsDHT
	book    *addressBook
	joined  chan struct{} // a bootstrap peer has been reached: look again
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Discover starts discovery and returns at once. One bootstrap peer is enough,
// and the first peer of a network needs none. Bootstrap peers that are down
// are logged as warnings and tried for as long as discovery runs.
func Discover(h host.Host, id config.NetworkID, bootstrap []peer.AddrInfo) (*Discovery, error) {
	table, err := dht.New(h,
		dht.Mode(dht.ModeServer),
		dht.V1ProtocolOverride(dhtProtocol(id)),
		dht.ProtocolPrefix("/ccpeer"),
		dht.BucketSize(bucketSize),
		dht.DisableAutoRefresh(),
		// It only finds peers, so nobody can make us store records.
		dht.DisableProviders(),
		dht.DisableValues(),
	)
	if err != nil {
		return nil, fmt.Errorf("starting the DHT: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	d := &Discovery{
		host: h, network: id, dht: table, stop: stop,
		book:   newAddressBook(h.ID(), bootstrap, time.Now()),
		joined: make(chan struct{}, 1),
	}
	d.running.Go(func() { d.keepLooking(ctx) })
	d.running.Go(func() { d.keepDialling(ctx) })
	return d, nil
}

// Problems says, for each bootstrap peer that cannot be used just now, why not.
func (d *Discovery) Problems() []error {
	return d.book.problems()
}

// Close stops discovery, and leaves the host and its connections as they are.
func (d *Discovery) Close() error {
	d.stop()
	d.running.Wait()
	d.host.RemoveStreamHandler(dhtProtocol(d.network))
	return d.dht.Close()
}

func dhtProtocol(id config.NetworkID) protocol.ID {
	return protocol.ID("/ccpeer/" + id.String() + "/kad/1.0.0")
}

func (d *Discovery) keepLooking(ctx context.Context) {
	for pause := firstLookupPause; ; {
		select {
		case <-ctx.Done():
			return
		case <-d.joined:
			pause = firstLookupPause
		case <-time.After(pause):
		}
		if d.dht.RoutingTable().Size() == 0 {
			pause = firstLookupPause
			continue
		}
		d.lookUp(ctx)
		pause = min(2*pause, lastLookupPause)
	}
}

// lookUp walks the DHT toward a random key. The connections that the walk
// opens are its purpose.
func (d *Discovery) lookUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	if _, err := d.dht.GetClosestPeers(ctx, rand.Text()); err != nil {
		log.Debugw("looking for peers", "error", err)
	}
}
