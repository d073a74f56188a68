package p2p

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"sync"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	dhtpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

const (
	// bucketSize is also how many peers one answer names. Networks of about this
	// size become fully connected.
	bucketSize = 64
	// Questions come quickly at first, since peers that join at the same moment
	// miss each other, and then ever more slowly.
	firstAskPause = 100 * time.Millisecond
	lastAskPause  = 10 * time.Second
	lookupTimeout = 10 * time.Second
)

// A search finds and dials new peers through a Kademlia DHT that only our
// network speaks, and lets them find us.
type search struct {
	host      host.Host
	protocol  protocol.ID
	dht       *dht.IpfsDHT
	messenger *dhtpb.ProtocolMessenger
	joined    chan struct{} // a bootstrap peer has been reached
	running   sync.WaitGroup
}

func newSearch(h host.Host, ours protocol.ID) (*search, error) {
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
	return &search{host: h, protocol: ours, dht: table, messenger: messenger, joined: make(chan struct{}, 1)}, nil
}

func (s *search) run(ctx context.Context) {
	s.running.Go(func() { s.walkOnJoining(ctx) })
	s.keepAsking(ctx)
	s.running.Wait()
}

func (s *search) close() error {
	s.host.RemoveStreamHandler(s.protocol)
	return s.dht.Close()
}

// startFrom starts a lookup through a connected peer.
func (s *search) startFrom(id peer.ID) {
	// The DHT would add it too, but only after a round trip of its own.
	_, _ = s.dht.RoutingTable().TryAddPeer(id, true, false)
	select {
	case s.joined <- struct{}{}:
	default:
	}
}

// fellows returns the connected peers that speak our DHT.
func (s *search) fellows() []peer.ID {
	return slices.DeleteFunc(s.host.Network().Peers(), func(id peer.ID) bool { return !speaks(s.host, id, s.protocol) })
}

func speaks(h host.Host, id peer.ID, name protocol.ID) bool {
	shared, _ := h.Peerstore().FirstSupportedProtocol(id, name)
	return shared != ""
}

// walkOnJoining runs a Kademlia lookup whenever a bootstrap peer is reached.
// The connections that it opens are its purpose.
func (s *search) walkOnJoining(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.joined:
		}
		walk, cancel := context.WithTimeout(ctx, lookupTimeout)
		if _, err := s.dht.GetClosestPeers(walk, string(s.host.ID())); err != nil {
			log.Debugw("looking for peers", "error", err)
		}
		cancel()
	}
}

// keepAsking fills the gaps that lookups leave. It asks one peer at a time: a
// whole lookup has every peer name every other, which is too dear to repeat.
func (s *search) keepAsking(ctx context.Context) {
	for pause := firstAskPause; ; pause = min(pause*3/2, lastAskPause) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if fellows := s.fellows(); len(fellows) == 0 {
			pause = firstAskPause
		} else if len(fellows) < maxContacts {
			s.running.Go(func() { s.ask(ctx, fellows[mathrand.N(len(fellows))]) })
		}
	}
}

// ask connects to the peers that a fellow knows near a random key.
func (s *search) ask(ctx context.Context, fellow peer.ID) {
	question, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	named, err := s.messenger.GetClosestPeers(question, fellow, peer.ID(rand.Text()))
	if err != nil {
		log.Debugw("asking for peers", "peer", fellow, "error", err)
	}
	for _, p := range named[:min(len(named), bucketSize)] {
		if p.ID == s.host.ID() || s.host.Network().Connectedness(p.ID) == network.Connected {
			continue
		}
		p.Addrs = bestAddrs(p.Addrs)
		s.running.Go(func() {
			if err := dial(ctx, s.host, *p); err != nil {
				log.Debugw("dialling a new peer", "error", err)
			}
		})
	}
}
