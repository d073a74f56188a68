// Package link puts an unreliable, or dishonest, network under a pubsub.
//
// [Wrap] returns a libp2p host whose gossipsub streams can be slowed, thinned,
// cut and tampered with, peer by peer, while they run. Faults are injected
// above the transport because TCP and QUIC would repair anything below. Other
// protocols, such as discovery, pass untouched.
package link

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// ErrNoStream means that pubsub is not talking to the peer at the moment.
var ErrNoStream = errors.New("no pubsub stream to that peer")

// Conditions describe the link to one peer. The zero value is a perfect link.
type Conditions struct {
	// Latency delays all that is sent. Messages overlap in flight and keep their order.
	Latency time.Duration
	// Loss is the chance, from 0 to 1, that a published message is not sent.
	Loss float64
	// Cut stops published messages, and gossip about them, in both directions.
	// Subscriptions and mesh upkeep still pass, since pubsub never repeats them
	// and the link could not otherwise heal.
	Cut bool
}

// A Rewriter returns what to send to a peer in place of a published message.
// It must not modify data. A changed message has no pubsub signature, so only
// StrictNoSign peers accept it.
type Rewriter func(to peer.ID, data []byte) [][]byte

// A Filter says whether pubsub may see a published message that has arrived.
type Filter func(from peer.ID, data []byte) bool

// Host is a host to give to pubsub. All its methods are safe for concurrent
// use, and rewriters and filters are called concurrently. It needs no closing
// beyond that of the host it wraps.
type Host struct {
	host.Host
	dropped atomic.Uint64

	mu       sync.Mutex
	usual    Conditions
	special  map[peer.ID]Conditions
	rewriter Rewriter
	filter   Filter
	random   *rand.Rand
	streams  map[peer.ID]*outbound
}

// Wrap returns h with perfect links. The seed drives message loss.
func Wrap(h host.Host, seed uint64) *Host {
	return &Host{
		Host:    h,
		special: map[peer.ID]Conditions{},
		random:  rand.New(rand.NewPCG(seed, 0)),
		streams: map[peer.ID]*outbound{},
	}
}

// SetAll gives every link, present and future, the same conditions.
func (h *Host) SetAll(c Conditions) {
	h.SetEach(c, nil)
}

// SetEach replaces the conditions of all links in one step: those to the peers
// in special, and usual for the rest.
func (h *Host) SetEach(usual Conditions, special map[peer.ID]Conditions) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.usual = usual
	clear(h.special)
	maps.Copy(h.special, special)
}

// Set changes the conditions of the link to one peer.
func (h *Host) Set(p peer.ID, c Conditions) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.special[p] = c
}

// Rewrite passes each outgoing message, own or relayed, through r. Nil undoes it.
func (h *Host) Rewrite(r Rewriter) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.rewriter = r
}

// Filter passes each incoming message through f. Nil undoes it.
func (h *Host) Filter(f Filter) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.filter = f
}

// Inject sends a peer a message that pubsub never saw. It is subject to the
// link's conditions but not to the rewriter, and blocks while the link is full.
func (h *Host) Inject(to peer.ID, topic string, data []byte) error {
	h.mu.Lock()
	stream := h.streams[to]
	h.mu.Unlock()
	if stream == nil {
		return ErrNoStream
	}
	return stream.sendRPC(&pb.RPC{Publish: []*pb.Message{{Topic: &topic, Data: data}}}, h.rulesFor(to).Conditions)
}

// Peers returns, in order, the peers that [Host.Inject] can reach.
func (h *Host) Peers() []peer.ID {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Sorted(maps.Keys(h.streams))
}

// Dropped counts the published messages that loss and cuts have taken.
func (h *Host) Dropped() uint64 {
	return h.dropped.Load()
}

// NewStream implements [host.Host].
func (h *Host) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	s, err := h.Host.NewStream(ctx, p, ids...)
	if err != nil || !isPubSub(s) {
		return s, err
	}
	return newOutbound(h, s), nil
}

// SetStreamHandler implements [host.Host].
func (h *Host) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	h.Host.SetStreamHandler(id, h.intercept(handle))
}

// SetStreamHandlerMatch implements [host.Host].
func (h *Host) SetStreamHandlerMatch(id protocol.ID, match func(protocol.ID) bool, handle network.StreamHandler) {
	h.Host.SetStreamHandlerMatch(id, match, h.intercept(handle))
}

func (h *Host) intercept(handle network.StreamHandler) network.StreamHandler {
	return func(s network.Stream) {
		if isPubSub(s) {
			s = newInbound(h, s)
		}
		handle(s)
	}
}

func isPubSub(s network.Stream) bool {
	id := string(s.Protocol())
	return strings.HasPrefix(id, "/meshsub/") || strings.HasPrefix(id, "/floodsub/")
}

// rules are what applies to one frame.
type rules struct {
	Conditions
	rewriter Rewriter
	filter   Filter
}

func (h *Host) rulesFor(p peer.ID) rules {
	h.mu.Lock()
	defer h.mu.Unlock()
	c, ok := h.special[p]
	if !ok {
		c = h.usual
	}
	return rules{c, h.rewriter, h.filter}
}

// thin removes from rpc what a link in these conditions would not carry.
func (h *Host) thin(rpc *pb.RPC, c Conditions) {
	before := len(rpc.Publish)
	switch {
	case c.Cut:
		rpc.Publish = nil
		if rpc.Control != nil {
			rpc.Control.Ihave, rpc.Control.Iwant, rpc.Control.Idontwant = nil, nil, nil
		}
	case c.Loss > 0:
		h.mu.Lock()
		rpc.Publish = slices.DeleteFunc(rpc.Publish, func(*pb.Message) bool { return h.random.Float64() < c.Loss })
		h.mu.Unlock()
	}
	h.dropped.Add(uint64(before - len(rpc.Publish)))
}

func (h *Host) remember(s *outbound) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.streams[s.peer] = s
}

func (h *Host) forget(s *outbound) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.streams[s.peer] == s {
		delete(h.streams, s.peer)
	}
}
