package p2p

import (
	"context"
	"crypto/rand"
	mathrand "math/rand/v2"
	"time"

	dhtpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// Questions come quickly at first, since peers that join at the same moment
	// miss each other, and then ever more slowly.
	firstAskPause = 100 * time.Millisecond
	lastAskPause  = 10 * time.Second
	lookupTimeout = 10 * time.Second
)

// walkOnJoining runs a Kademlia lookup whenever a bootstrap peer is reached.
// The connections that it opens are its purpose.
func (d *Discovery) walkOnJoining(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.joined:
		}
		walk, cancel := context.WithTimeout(ctx, lookupTimeout)
		if _, err := d.dht.GetClosestPeers(walk, string(d.host.ID())); err != nil {
			log.Debugw("looking for peers", "error", err)
		}
		cancel()
	}
}

// keepAsking fills the gaps that lookups leave. It asks one peer at a time: a
// whole lookup has every peer name every other, which is too dear to repeat.
func (d *Discovery) keepAsking(ctx context.Context, messenger *dhtpb.ProtocolMessenger) {
	for pause := firstAskPause; ; pause = min(pause*3/2, lastAskPause) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if fellows := d.fellows(); len(fellows) == 0 {
			pause = firstAskPause
		} else if len(fellows) < maxContacts {
			d.running.Go(func() { d.ask(ctx, messenger, fellows[mathrand.N(len(fellows))]) })
		}
	}
}

// ask connects to the peers that a fellow knows near a random key.
func (d *Discovery) ask(ctx context.Context, messenger *dhtpb.ProtocolMessenger, fellow peer.ID) {
	question, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	named, err := messenger.GetClosestPeers(question, fellow, peer.ID(rand.Text()))
	if err != nil {
		log.Debugw("asking for peers", "peer", fellow, "error", err)
	}
	for _, p := range named[:min(len(named), bucketSize)] {
		if p.ID == d.host.ID() || d.connected(p.ID) {
			continue
		}
		p.Addrs = p.Addrs[:min(len(p.Addrs), maxAddrsPerContact)]
		d.running.Go(func() {
			if err := dial(ctx, d.host, *p); err != nil {
				log.Debugw("dialling a new peer", "error", err)
			}
		})
	}
}
