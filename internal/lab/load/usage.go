package load

import (
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/internal/net/netem"
)

// usage is what the correct peers have spent, in total. CPU is the process's.
type usage struct {
	clock, cpu                            time.Duration
	envelopes, envelopeBytes, syncs       uint64
	votesSent, votesReceived, votesResent uint64
	deliveries, duplicates, drops         uint64
	bytesSent, bytesReceived              uint64
	epochs                                uint64 // that have ended
	followed                              uint64 // blocks that followers have committed
}

func usageOf(t *netem.Traffic) usage {
	return usage{cpu: processCPU(), bytesSent: t.Sent.Load(), bytesReceived: t.Received.Load()}
}

func (c *cluster) usage() usage {
	u := usageOf(&c.traffic)
	u.clock, u.duplicates, u.drops = time.Since(c.started), c.gossip.duplicates.Load(), c.gossip.drops.Load()
	u.followed = c.followed.Load()
	for _, peer := range c.correct {
		status := peer.Node.Status()
		if status.Chain != nil {
			u.epochs = max(u.epochs, status.Chain.Epoch)
		}
		u.envelopes += status.Counters.EnvelopesSent
		u.envelopeBytes += status.Counters.BytesSent
		u.syncs += status.Counters.Syncs
		u.votesSent += status.Counters.VotesSent
		u.votesReceived += status.Counters.VotesReceived
		u.votesResent += status.Counters.VotesResent
		u.deliveries += status.Counters.EnvelopesReceived
	}
	return u
}

func (u usage) since(before usage) usage {
	u.clock -= before.clock
	u.cpu -= before.cpu
	u.envelopes -= before.envelopes
	u.envelopeBytes -= before.envelopeBytes
	u.syncs -= before.syncs
	u.votesSent -= before.votesSent
	u.votesReceived -= before.votesReceived
	u.votesResent -= before.votesResent
	u.deliveries -= before.deliveries
	u.duplicates -= before.duplicates
	u.drops -= before.drops
	u.bytesSent -= before.bytesSent
	u.bytesReceived -= before.bytesReceived
	u.epochs -= before.epochs
	u.followed -= before.followed
	return u
}

// gossipMeter is a pubsub.RawTracer that counts what gossipsub does out of a Node's sight.
type gossipMeter struct{ duplicates, drops atomic.Uint64 }

func (m *gossipMeter) DuplicateMessage(*pubsub.Message)     { m.duplicates.Add(1) }
func (m *gossipMeter) DropRPC(rpc *pubsub.RPC, _ peer.ID)   { m.drops.Add(uint64(len(rpc.Publish))) }
func (m *gossipMeter) UndeliverableMessage(*pubsub.Message) { m.drops.Add(1) }

func (m *gossipMeter) RejectMessage(_ *pubsub.Message, reason string) {
	switch reason {
	case pubsub.RejectValidationQueueFull, pubsub.RejectValidationThrottled:
		m.drops.Add(1)
	case pubsub.RejectValidationIgnored: // it had come on a direct stream
		m.duplicates.Add(1)
	}
}

func (*gossipMeter) SendRPC(*pubsub.RPC, peer.ID)                         {}
func (*gossipMeter) OnNewOutboundStream(peer.ID, protocol.ID)             {}
func (*gossipMeter) OnClosedOutboundStream(peer.ID)                       {}
func (*gossipMeter) Join(string)                                          {}
func (*gossipMeter) Leave(string)                                         {}
func (*gossipMeter) Graft(peer.ID, string)                                {}
func (*gossipMeter) Prune(peer.ID, string)                                {}
func (*gossipMeter) ValidateMessage(*pubsub.Message)                      {}
func (*gossipMeter) DeliverMessage(*pubsub.Message)                       {}
func (*gossipMeter) ThrottlePeer(peer.ID)                                 {}
func (*gossipMeter) RecvRPC(*pubsub.RPC)                                  {}
func (*gossipMeter) SendRPCCompleted(*pubsub.RPC, peer.ID, time.Duration) {}
