package votes

import (
	"slices"
	"strings"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// refusalKey holds a peer's latest refusal in the peerstore, which is all that
// the screen and a topic have in common.
const refusalKey = "ccpeer/refusal"

// A refusal is a message that was dropped for its style.
type refusal struct {
	style style
	at    time.Time
}

// refusedStyle returns the style of what a peer has sent in vain since a given time.
func refusedStyle(h host.Host, p peer.ID, since time.Time) style {
	stored, _ := h.Peerstore().Get(p, refusalKey)
	if r, found := stored.(refusal); found && r.at.After(since) {
		return r.style
	}
	return unknown
}

// Screen is an option for a router that we build. It takes out, before
// gossipsub queues or scores them, the messages that would cost too much
// memory or an honest peer's good name.
func Screen(h host.Host) pubsub.Option {
	return func(router *pubsub.PubSub) error {
		own := sync.OnceValue(func() style { return settingsOf(router).style }) // once later options have run
		return pubsub.WithAppSpecificRpcInspector(func(from peer.ID, rpc *pubsub.RPC) error {
			rpc.Publish = slices.DeleteFunc(rpc.Publish, func(msg *pb.Message) bool { return !passes(h, own(), from, msg) })
			return nil
		})(router)
	}
}

func passes(h host.Host, own style, from peer.ID, msg *pb.Message) bool {
	// After a restart we ask for our own signed messages, having forgotten their
	// IDs, and gossipsub would score the peer that obliges as a forger.
	if peer.ID(msg.GetFrom()) == h.ID() {
		return false
	}
	if !strings.HasPrefix(msg.GetTopic(), topicPrefix) {
		return true
	}
	if theirs := styleOf(msg); own.refuses(theirs) {
		_ = h.Peerstore().Put(from, refusalKey, refusal{theirs, time.Now()}) // it only feeds a warning
		return false
	}
	if len(msg.Data) > wire.MaxEnvelopeSize {
		// Its version is enough to get it rejected, and takes no room in the queue.
		msg.Data = []byte{msg.Data[0]}
	}
	return proto.Size(msg) <= maxMessageSize
}
