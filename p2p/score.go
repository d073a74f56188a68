package p2p

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/votes"
)

const (
	gossipThreshold   = -100  // 4 invalid messages: no more gossip with the peer
	publishThreshold  = -500  // 8: we stop publishing to it
	graylistThreshold = -1000 // 11: all that it sends is dropped unread
)

// TopicScoreParams returns score parameters for a network's topic. The only
// penalty is for forwarding what every honest peer would have rejected: k such
// messages cost 10k², fading over ten minutes. Nothing is expected of a peer,
// so a quiet topic or a restart is free.
func TopicScoreParams() *pubsub.TopicScoreParams { return votes.ScoreParams() }

func peerScoring() pubsub.Option {
	return pubsub.WithPeerScore(peerScoreParams(), &pubsub.PeerScoreThresholds{
		GossipThreshold:   gossipThreshold,
		PublishThreshold:  publishThreshold,
		GraylistThreshold: graylistThreshold,
	})
}

// peerScoreParams leaves out two of gossipsub's penalties that hit honest peers:
// the one for sharing an IP address, and the one for behaviour, which a peer
// earns by forgetting a back-off or an offered message when it restarts.
func peerScoreParams() *pubsub.PeerScoreParams {
	return &pubsub.PeerScoreParams{
		Topics:           map[string]*pubsub.TopicScoreParams{},
		AppSpecificScore: func(peer.ID) float64 { return 0 },
		DecayInterval:    pubsub.DefaultDecayInterval,
		DecayToZero:      pubsub.DefaultDecayToZero,
		RetainScore:      votes.PenaltyLife,
		SeenMsgTTL:       seenTTL,
	}
}
