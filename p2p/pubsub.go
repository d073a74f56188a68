package p2p

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer/internal/net/votes"
)

const (
	// queueLength is the room in the validation queue and in each peer's
	// outbound queue. Nothing on a network's topic enters one that is larger
	// than 260 KiB, so a queue holds 65 MiB; outbound queues share their messages.
	queueLength = 256
	// seenTTL is how long the ID of a message is kept. At thousands of
	// messages a second, gossipsub's two minutes cost tens of megabytes.
	seenTTL = 30 * time.Second
)

// meshParams shapes the gossip mesh. A publisher sends to all its peers
// itself, so the mesh only has to reach those it is not connected to, and each
// extra mesh link is one more duplicate of every message.
func meshParams() pubsub.GossipSubParams {
	params := pubsub.DefaultGossipSubParams()
	params.D, params.Dlo, params.Dhi = 4, 3, 6
	params.Dscore, params.Dout, params.Dlazy = 2, 1, 4
	params.HeartbeatInterval = 500 * time.Millisecond
	// The message cache holds all the traffic of this many heartbeats.
	params.HistoryLength, params.HistoryGossip = 3, 2
	params.PruneBackoff = 15 * time.Second
	return params
}

// PubSubConfig describes a gossipsub router.
type PubSubConfig struct {
	// Signed selects StrictSign in place of StrictNoSign. All the peers of a
	// network must agree: pass the network file's SignedGossip.
	Signed bool
	// Scoring turns on peer scoring. A topic takes part once it has score
	// parameters; see [TopicScoreParams].
	Scoring bool
	// Options are applied last, and so override the router's own.
	Options []pubsub.Option
}

// NewPubSub builds a gossipsub router for a caller who has none. It runs until
// ctx ends.
func NewPubSub(ctx context.Context, h host.Host, cfg PubSubConfig) (*pubsub.PubSub, error) {
	options := []pubsub.Option{
		pubsub.WithLogger(pubsubLogger()),
		pubsub.WithGossipSubParams(meshParams()),
		pubsub.WithFloodPublish(true),
		pubsub.WithPeerOutboundQueueSize(queueLength),
		pubsub.WithValidateQueueSize(queueLength),
		pubsub.WithValidateThrottle(queueLength),
		pubsub.WithSeenMessagesTTL(seenTTL),
		votes.Screen(h),
	}
	if cfg.Signed {
		options = append(options, pubsub.WithMessageSignaturePolicy(pubsub.StrictSign))
	} else {
		options = append(options, pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign), pubsub.WithNoAuthor(), pubsub.WithMessageIdFn(hashOfContent))
	}
	if cfg.Scoring {
		options = append(options, peerScoring())
	}
	ps, err := pubsub.NewGossipSub(ctx, h, append(options, cfg.Options...)...)
	if err != nil {
		return nil, fmt.Errorf("starting gossipsub: %w", err)
	}
	return ps, nil
}

// hashOfContent names a message that has no author or sequence number.
func hashOfContent(msg *pb.Message) string {
	hash := sha256.New()
	hash.Write(binary.AppendUvarint(nil, uint64(len(msg.GetTopic()))))
	_, _ = io.WriteString(hash, msg.GetTopic())
	hash.Write(msg.GetData())
	return string(hash.Sum(nil))
}
