package p2p

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/votes"
)

// Topic is a peer's place in one network's gossip. A ccpeer.Node makes its own.
type Topic = votes.Topic

// Receiver takes what arrives on a [Topic]. It must be safe for concurrent use.
type Receiver = votes.Receiver

// TopicName returns the name of a network's gossipsub topic.
func TopicName(network config.NetworkID) string { return votes.TopicName(network) }

// Join claims a network's topic. Nothing arrives until its Listen is called.
func Join(h host.Host, router *pubsub.PubSub, network config.NetworkID) (*Topic, error) {
	return votes.Join(h, router, network)
}
