package votes

import (
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

// PenaltyLife is how long a forwarded invalid message counts against a peer.
const PenaltyLife = 10 * time.Minute

// ScoreParams punishes forwarding invalid messages, and nothing else.
func ScoreParams() *pubsub.TopicScoreParams {
	return &pubsub.TopicScoreParams{
		TopicWeight: 1,

		// A small reward keeps peers that deliver first in the mesh. Its cap is
		// below the cost of one invalid message.
		FirstMessageDeliveriesWeight: 0.05,
		FirstMessageDeliveriesCap:    100,
		FirstMessageDeliveriesDecay:  pubsub.ScoreParameterDecay(time.Minute),

		InvalidMessageDeliveriesWeight: -10,
		InvalidMessageDeliveriesDecay:  pubsub.ScoreParameterDecay(PenaltyLife),

		TimeInMeshQuantum: time.Second, // unused, but gossipsub divides by it
	}
}
