package p2p

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	dhtpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/config"
)

// bucketSize is also how many peers one answer names. Networks of about this
// size become fully connected.
const bucketSize = 64

// Discovery keeps a host connected to the other peers of its network. It finds
// them through a Kademlia DHT that only this network speaks, and redials those
// that go away.
type Discovery struct {
	host     host.Host
	network  config.NetworkID
	protocol protocol.ID
	dht      *dht.IpfsDHT
	book     *addressBook
	joined   chan struct{} // a bootstrap peer has been reached
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// Discover starts discovery and returns at once. One bootstrap peer is enough,
// and the first peer of a network needs none. Bootstrap peers that are down
// are logged as warnings and tried for as long as discovery runs.
func Discover(h host.Host, id config.NetworkID, bootstrap []peer.AddrInfo) (*Discovery, error) {
	ours := protocol.ID("/ccpeer/" + id.String() + "/kad/1.0.0")
	table, err := dht.New(h,
		dht.Mode(dht.ModeServer),
		dht.V1ProtocolOverride(ours),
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
	messenger, err := dhtpb.NewProtocolMessenger(table.MessageSender())
	if err != nil {
		return nil, errors.Join(err, table.Close())
	}
	watcher, err := watchIdentify(h)
	if err != nil {
		return nil, errors.Join(err, table.Close())
	}
	ctx, stop := context.WithCancel(context.Background())
	d := &Discovery{
		host: h, network: id, protocol: ours, dht: table, stop: stop,
		book:   newAddressBook(h.ID(), bootstrap, time.Now()),
		joined: make(chan struct{}, 1),
	}
	d.running.Go(func() { watcher.run(ctx) })
	d.running.Go(func() { d.walkOnJoining(ctx) })
	d.running.Go(func() { d.keepAsking(ctx, messenger) })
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
	d.host.RemoveStreamHandler(d.protocol)
	return d.dht.Close()
}
