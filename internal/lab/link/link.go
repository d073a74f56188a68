// Package link puts an unreliable, or dishonest, network under a node.
//
// [Wrap] returns a libp2p host on which every stream that can carry a vote or a
// block can be slowed, thinned, cut and tampered with, peer by peer, while it
// runs: gossipsub's, the direct ones between members, observers' requests and
// a chain's sync. Faults are injected above the transport because TCP and QUIC
// would repair anything below. Other protocols, such as discovery, pass untouched.
package link

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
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

var errTopicOnly = errors.New("this host keeps to the topic")

// Conditions describe the link to one peer. The zero value is a perfect link.
type Conditions struct {
	// Latency delays all that is sent. Messages overlap in flight and keep their order.
	Latency time.Duration
	// Loss is the chance, from 0 to 1, that a message is not sent. Of
	// gossipsub's, only published ones are lost.
	Loss float64
	// Cut stops messages in both directions. Subscriptions and mesh upkeep still
	// pass, since pubsub never repeats them and the link could not otherwise heal.
	Cut bool
}

// A Rewriter returns what to send to a peer in place of a published message,
// on the topic or on a direct stream.
// It must not modify data. A changed message has no pubsub signature, so only
// StrictNoSign peers accept it.
type Rewriter func(to peer.ID, data []byte) [][]byte

// A Filter says whether the node may see a published message that has arrived.
type Filter func(from peer.ID, data []byte) bool

// Host is a host to give to pubsub and the node. All its methods are safe for concurrent
// use, and rewriters and filters are called concurrently. It needs no closing
// beyond that of the host it wraps.
type Host struct {
	host.Host
	dropped   atomic.Uint64
	topicOnly atomic.Bool

	mu       sync.Mutex
	usual    Conditions
	special  map[peer.ID]Conditions
	rewriter Rewriter
	filter   Filter
	answerer Answerer
	directs  map[peer.ID]*messages
	random   *rand.Rand
	streams  map[peer.ID]*outbound
}

// Wrap returns h with perfect links. The seed drives message loss.
func Wrap(h host.Host, seed uint64) *Host {
	return &Host{
		Host:    h,
		special: map[peer.ID]Conditions{},
		random:  rand.New(rand.NewPCG(seed, 0)),
		directs: map[peer.ID]*messages{},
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

// Rewrite passes each outgoing message, own or relayed, through r. Meanwhile the
// host answers no request, as an answer would bypass r, except through [Host.Answer].
// Nil undoes it.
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

// KeepToTopic has the node neither offer nor open direct streams, as in the
// first release. Call it before the node starts.
func (h *Host) KeepToTopic() { h.topicOnly.Store(true) }

func (h *Host) shuns(id protocol.ID) bool { return h.topicOnly.Load() && kindOf(id) == direct }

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

// Dropped counts the messages that loss and cuts have taken.
func (h *Host) Dropped() uint64 {
	return h.dropped.Load()
}

// NewStream implements [host.Host].
func (h *Host) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	if slices.ContainsFunc(ids, h.shuns) {
		return nil, errTopicOnly
	}
	s, err := h.Host.NewStream(ctx, p, ids...)
	if err != nil {
		return nil, err
	}
	switch kindOf(s.Protocol()) {
	case untouched:
		return s, nil
	case gossip:
		return newOutbound(h, s), nil
	default:
		return newMessages(h, s), nil
	}
}

// SetStreamHandler implements [host.Host].
func (h *Host) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	if !h.shuns(id) {
		h.Host.SetStreamHandler(id, h.intercept(handle))
	}
}

// SetStreamHandlerMatch implements [host.Host].
func (h *Host) SetStreamHandlerMatch(id protocol.ID, match func(protocol.ID) bool, handle network.StreamHandler) {
	h.Host.SetStreamHandlerMatch(id, match, h.intercept(handle))
}

func (h *Host) intercept(handle network.StreamHandler) network.StreamHandler {
	return func(s network.Stream) {
		switch kind := kindOf(s.Protocol()); {
		case kind == untouched:
			handle(s)
		case kind == gossip:
			handle(newInbound(h, s))
		case h.falsifies(s.Protocol()):
			handle(h.newFalsified(s))
		case kind == exchange && h.rulesFor(s.Conn().RemotePeer()).rewriter != nil:
			_ = s.Reset()
		default:
			handle(newMessages(h, s))
		}
	}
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
	rpc.Publish = slices.DeleteFunc(rpc.Publish, func(*pb.Message) bool { return h.loses(c) })
	if c.Cut && rpc.Control != nil {
		rpc.Control.Ihave, rpc.Control.Iwant, rpc.Control.Idontwant = nil, nil, nil
	}
}

// loses draws the fate of one message.
func (h *Host) loses(c Conditions) bool {
	lost := c.Cut
	if !lost && c.Loss > 0 {
		h.mu.Lock()
		lost = h.random.Float64() < c.Loss
		h.mu.Unlock()
	}
	if lost {
		h.dropped.Add(1)
	}
	return lost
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
