package votes

import (
	"bufio"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	identifypb "github.com/libp2p/go-libp2p/p2p/protocol/identify/pb"
	"google.golang.org/protobuf/proto"
)

const (
	// A peer that lacks a protocol of ours is asked after firstIdentifyPause, and
	// then ever more rarely. Any other is asked once in longestIdentifyPause.
	firstIdentifyPause   = time.Second
	longestIdentifyPause = time.Minute
	maxIdentifies        = 8 // in each survey, and at once
	identifyTimeout      = 15 * time.Second
	maxIdentifySize      = 8 << 10 // as in libp2p
)

// An identifier asks peers which protocols they speak. A peer tells us of a new one
// unasked, but libp2p takes only ten such pushes from one subnet, then one in five
// seconds, and never repeats one that was refused. Validators that start together
// would otherwise never learn of each other's direct streams, chains or gossipsub.
type identifier struct {
	joined context.Context
	host   host.Host
	asking *tasks
	news   atomic.Bool // an answer has shown that pushes are being lost

	own   []protocol.ID // only review uses these two
	peers map[peer.ID]*inquiry
}

type inquiry struct {
	askedAt time.Time
	pause   time.Duration
}

func newIdentifier(joined context.Context, h host.Host) *identifier {
	return &identifier{joined: joined, host: h, asking: newTasks(joined, maxIdentifies, 1)}
}

// review starts afresh when our own protocols change, as the peers' are then likely to change too.
func (i *identifier) review(now time.Time) {
	own := i.host.Mux().Protocols()
	afresh := i.news.Swap(false) || !slices.Equal(own, i.own)
	i.own = own
	connected, asked := map[peer.ID]*inquiry{}, 0
	for _, p := range i.host.Network().Peers() {
		q := i.peers[p]
		if q == nil {
			q = &inquiry{askedAt: now, pause: firstIdentifyPause}
		}
		connected[p] = q
		if afresh {
			q.pause = firstIdentifyPause
		}
		if asked < maxIdentifies && i.isDue(now, p, q) && i.asking.spawn(p, func() { i.ask(p) }) {
			asked++
			q.askedAt = now
			q.pause = min(2*q.pause, longestIdentifyPause)
		}
	}
	i.peers = connected
}

func (i *identifier) isDue(now time.Time, p peer.ID, q *inquiry) bool {
	waited := now.Sub(q.askedAt)
	if waited < q.pause {
		return false
	}
	shared, _ := i.host.Peerstore().SupportsProtocols(p, i.own...)
	return len(shared) < len(i.own) || waited >= longestIdentifyPause
}

// ask only adds protocols: an answer may be older than a push that has overtaken it.
func (i *identifier) ask(p peer.ID) {
	listed, err := i.fetch(p)
	if err != nil {
		log.Debugw("cannot identify a peer", "peer", p, "err", err)
		return
	}
	known, _ := i.host.Peerstore().SupportsProtocols(p, listed...)
	added := slices.DeleteFunc(listed, func(id protocol.ID) bool { return slices.Contains(known, id) })
	if len(added) == 0 || i.host.Peerstore().AddProtocols(p, added...) != nil {
		return
	}
	i.news.Store(true)
	// Gossipsub waits for this event.
	if emitter, err := i.host.EventBus().Emitter(new(event.EvtPeerProtocolsUpdated)); err == nil {
		_ = emitter.Emit(event.EvtPeerProtocolsUpdated{Peer: p, Added: added})
		_ = emitter.Close()
	}
}

func (i *identifier) fetch(p peer.ID) ([]protocol.ID, error) {
	ctx, cancel := context.WithTimeout(i.joined, identifyTimeout)
	defer cancel()
	s, err := i.host.NewStream(network.WithNoDial(ctx, "only neighbours are identified"), p, identify.ID)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = s.Reset() })
	frame, err := readFrame(bufio.NewReader(s), maxIdentifySize)
	if err != nil {
		return nil, err
	}
	var answer identifypb.Identify
	err = proto.Unmarshal(frame, &answer)
	return protocol.ConvertFromStrings(answer.GetProtocols()), err
}
