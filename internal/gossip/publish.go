package gossip

import (
	"context"
	"iter"
	"slices"
	"sync/atomic"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// maxAudience is how many peers get our envelopes beside those that the router picks.
const maxAudience = 64

// A publisher sends our envelopes straight to the peers of the topic, also
// through a router that would send only to its mesh. A node that comes back
// within seconds of leaving is kept out of its neighbours' meshes for over a
// minute, and would otherwise hear and be heard only once a heartbeat.
type publisher struct {
	router *pubsub.PubSub
	topic  *pubsub.Topic
	own    settings

	audience atomic.Pointer[[]peer.ID]
	refused  atomic.Bool // every peer would drop what we send, and might punish us
}

// aim chooses the audience, the carriers first.
func (p *publisher) aim(neighbours []neighbour, carriers map[peer.ID]bool) {
	var first, rest []peer.ID
	refusing := 0
	for _, n := range neighbours {
		switch {
		case !n.onTopic:
		case n.style.refuses(p.own.style):
			refusing++
		case carriers[n.id]:
			first = append(first, n.id)
		default:
			rest = append(rest, n.id)
		}
	}
	audience := slices.Concat(first, rest)
	p.refused.Store(refusing > 0 && len(audience) == 0)
	p.audience.Store(new(audience[:min(len(audience), maxAudience)]))
}

func (p *publisher) publish(ctx context.Context, sealed []byte) error {
	if p.refused.Load() {
		return nil
	}
	own, audience := &publication{}, p.audience.Load()
	if !p.own.meshOnly || audience == nil {
		return p.topic.Publish(ctx, sealed, pubsub.WithValidatorData(own))
	}
	own.recipients = slices.Clone(*audience)
	var batch pubsub.MessageBatch
	if err := p.topic.AddToBatch(ctx, &batch, sealed, pubsub.WithValidatorData(own)); err != nil {
		return err
	}
	// PublishBatch can block for ever on a router that is stopping.
	queued := make(chan error, 1)
	go func() { queued <- p.router.PublishBatch(&batch, own.schedule) }()
	select {
	case err := <-queued:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// A publication marks our own message for the validator; unlike a sender's ID,
// it cannot come from the network. It is also the [pubsub.RPCScheduler] that
// adds the router's choice of recipients to ours.
type publication struct {
	message    *pb.Message // as the router signed it; the validator fills it in
	recipients []peer.ID
}

func (p *publication) schedule(options *pubsub.BatchPublishOptions) error {
	options.Strategy = p
	return nil
}

func (p *publication) AddRPC(to peer.ID, _ string, _ *pubsub.RPC) {
	if !slices.Contains(p.recipients, to) {
		p.recipients = append(p.recipients, to)
	}
}

func (p *publication) All() iter.Seq2[peer.ID, *pubsub.RPC] {
	return func(yield func(peer.ID, *pubsub.RPC) bool) {
		if p.message == nil { // the validator is not registered yet, or no longer
			return
		}
		rpc := &pubsub.RPC{RPC: pb.RPC{Publish: []*pb.Message{p.message}}}
		for _, to := range p.recipients {
			if !yield(to, rpc) {
				return
			}
		}
	}
}
