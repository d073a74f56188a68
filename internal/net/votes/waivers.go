package votes

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/policy"
)

// waivers carries the policy's waivers, by which a validator tells the neighbours that
// have no direct stream whom it hears. Each is a request, whose answer is empty.
type waivers struct {
	joined   context.Context
	host     host.Host
	protocol protocol.ID
	routing  *routing
	exchange *exchange.Exchange
	sending  *tasks
}

func newWaivers(joined context.Context, h host.Host, topic string, r *routing) *waivers {
	w := &waivers{joined: joined, host: h, protocol: protocol.ID(topic + "/waiver/1"), routing: r}
	w.sending = newTasks(joined, 8*policy.MaxWaivers, 1) // one for each peer keeps them in order
	limits := exchange.Protocol{ID: w.protocol, MaxRequest: policy.MaxWaiverSize, PerPeer: 2, Pause: policy.SurveyInterval}
	w.exchange = exchange.Open(h, limits, w.take)
	return w
}

func (w *waivers) take(from peer.ID, waiver []byte) (_ [][]byte, err error) {
	w.routing.with(func(router *policy.Router, now time.Duration) { err = router.Waived(now, policy.Peer(from), waiver) })
	return [][]byte{nil}, err
}

func (w *waivers) review() {
	var due []policy.Action
	w.routing.with(func(router *policy.Router, now time.Duration) { due = router.Waivers(now) })
	for _, waiver := range due {
		p := peer.ID(waiver.Peer)
		if spoken, _ := w.host.Peerstore().FirstSupportedProtocol(p, w.protocol); spoken == "" {
			continue // a bare relay or an old peer, until the policy repeats the waiver
		}
		if !w.sending.spawn(p, func() { w.send(waiver) }) {
			w.lost(waiver.Peer)
		}
	}
}

func (w *waivers) send(waiver policy.Action) {
	if _, err := w.exchange.Fetch(w.joined, string(waiver.Peer), waiver.Frame); err != nil {
		w.lost(waiver.Peer)
	}
}

func (w *waivers) lost(p policy.Peer) {
	w.routing.with(func(router *policy.Router, now time.Duration) { router.WaiverLost(now, p) })
}

func (w *waivers) close() {
	_ = w.exchange.Close() // it cannot fail
	w.sending.wait()
}
