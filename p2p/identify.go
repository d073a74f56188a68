package p2p

import (
	"context"
	"maps"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	ma "github.com/multiformats/go-multiaddr"
)

// An identifyWatcher hangs up when libp2p fails to identify a new connection,
// as happens when either end stalls for five seconds. libp2p never tries again,
// and gossipsub and the DHT ignore the peer for as long as the connection lasts.
// When libp2p succeeds, the watcher adds the addresses that NAT has hidden.
type identifyWatcher struct {
	host       host.Host
	events     event.Subscription
	identified map[string]network.Conn // by ID
}

func watchIdentify(h host.Host) (*identifyWatcher, error) {
	events, err := h.EventBus().Subscribe([]any{new(event.EvtPeerIdentificationCompleted), new(event.EvtPeerIdentificationFailed)})
	if err != nil {
		return nil, err
	}
	w := &identifyWatcher{host: h, events: events, identified: map[string]network.Conn{}}
	for _, conn := range h.Network().Conns() {
		w.identified[conn.ID()] = conn
	}
	return w, nil
}

func (w *identifyWatcher) run(ctx context.Context) {
	defer w.events.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case e := <-w.events.Out():
			w.handle(e)
		}
	}
}

func (w *identifyWatcher) handle(e any) {
	switch e := e.(type) {
	case event.EvtPeerIdentificationCompleted:
		maps.DeleteFunc(w.identified, func(_ string, conn network.Conn) bool { return conn.IsClosed() })
		w.identified[e.Conn.ID()] = e.Conn
		w.addAddrs(e.Peer, outsideAddrs(e.ListenAddrs, e.Conn.RemoteMultiaddr()))
	case event.EvtPeerIdentificationFailed:
		for _, conn := range w.host.Network().ConnsToPeer(e.Peer) {
			if w.identified[conn.ID()] == nil {
				log.Debugw("hanging up on an unidentified peer", "peer", e.Peer, "error", e.Reason)
				go conn.Close() // it may block, and the event bus waits for us
			}
		}
	}
}

// addAddrs files addresses as identify does, so that they go when its own do.
func (w *identifyWatcher) addAddrs(id peer.ID, addrs []ma.Multiaddr) {
	if len(addrs) == 0 {
		return
	}
	w.host.Peerstore().AddAddrs(id, addrs, peerstore.ConnectedAddrTTL)
	if w.host.Network().Connectedness(id) != network.Connected {
		w.host.Peerstore().UpdateAddrs(id, peerstore.ConnectedAddrTTL, peerstore.RecentlyConnectedAddrTTL)
	}
}
