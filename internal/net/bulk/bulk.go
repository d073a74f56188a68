// Package bulk carries the parts of large blocks between members, on streams of
// their own, so that no vote waits in a queue behind a block.
//
// Each member opens a stream to each other, beside their direct stream, which has
// proved who they are. The sender writes pieces of envelopes as package policy
// allows, and the receiver returns a receipt for each.
package bulk

import (
	"context"
	"sync"
	"sync/atomic"

	golog "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

var log = golog.Logger("ccpeer/p2p")

// Suffix follows a network's topic in the name of the protocol.
const Suffix = "/bulk/1"

// Links holds one network's links on a host. It is safe for concurrent use.
type Links struct {
	host     host.Host
	protocol protocol.ID
	tasks    sync.WaitGroup

	mu     sync.Mutex
	byPeer map[peer.ID]*Link
	count  atomic.Int64 // of those, who share the uplink
}

// New returns links that take no stream until [Links.Serve].
func New(h host.Host, topic string) *Links {
	return &Links{host: h, protocol: protocol.ID(topic + Suffix), byPeer: map[peer.ID]*Link{}}
}

// Serve takes streams from the peers that have a link, until stop is called.
func (all *Links) Serve() (stop func()) {
	all.host.SetStreamHandler(all.protocol, all.accept)
	return func() { all.host.RemoveStreamHandler(all.protocol) }
}

// Wait returns when every link whose context has ended is done with its streams.
func (all *Links) Wait() { all.tasks.Wait() }

// A Sink takes what a link brings.
type Sink struct {
	// Take is given one envelope at a time. Private says that it answers our request.
	Take func(sealed []byte, private bool) error
	// Fail is told when the peer breaks the protocol, or Take fails. It must not block.
	Fail func(error)
}

// Open links us to a member's peer until ctx ends, in place of any earlier link to that peer.
func (all *Links) Open(ctx context.Context, p peer.ID, sink Sink) *Link {
	l := newLink(ctx, all, p, sink)
	all.mu.Lock()
	defer all.mu.Unlock()
	all.byPeer[p] = l
	all.count.Add(1)
	all.tasks.Go(func() {
		l.keepSending()
		all.remove(l)
	})
	return l
}

func (all *Links) remove(l *Link) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.count.Add(-1)
	if all.byPeer[l.peer] == l {
		delete(all.byPeer, l.peer)
	}
}

// accept gives a peer one stream at a time: the newest.
func (all *Links) accept(s network.Stream) {
	all.mu.Lock()
	defer all.mu.Unlock()
	l := all.byPeer[s.Conn().RemotePeer()]
	if l == nil {
		go s.Reset() //nolint:errcheck // it may block, and a refusal needs no answer
		return
	}
	l.stopReceiving()
	ctx, stop := context.WithCancel(l.ctx)
	l.stopReceiving = stop
	all.tasks.Go(func() {
		defer stop()
		context.AfterFunc(ctx, func() { _ = s.Reset() })
		l.receive(s)
	})
}
