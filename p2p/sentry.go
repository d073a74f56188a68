package p2p

import (
	"context"
	"slices"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
)

// serveAsSentry has the router forward everything to the peers that bring a
// member's votes and have no address. They hear only through us, and gossipsub
// may shut any peer out of its mesh.
func serveAsSentry(ctx context.Context, h host.Host, router *pubsub.PubSub, isCarrier func(peer.ID) bool) {
	var wards []peer.ID
	// The calls fail only if the router has stopped, or has no mesh.
	serve := func(next []peer.ID) {
		for _, id := range wards {
			if !slices.Contains(next, id) {
				_ = router.RemoveDirectPeer(id)
			}
		}
		for _, id := range next {
			if !slices.Contains(wards, id) {
				_ = router.AddDirectPeer(peer.AddrInfo{ID: id})
			}
		}
		wards = next
	}
	defer serve(nil)
	for {
		select {
		case <-ctx.Done():
			return
		case <-nextCheck(h):
			serve(slices.DeleteFunc(h.Network().Peers(), func(id peer.ID) bool { return !isCarrier(id) || !tellsNoAddress(h, id) }))
		}
	}
}

func tellsNoAddress(h host.Host, id peer.ID) bool {
	return len(h.Peerstore().Addrs(id)) == 0 && speaks(h, id, identify.ID) // which we learn with its addresses
}
