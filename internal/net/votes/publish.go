package votes

import (
	"context"
	"iter"
	"slices"
	"sync/atomic"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// Who gets our envelopes beside the peers that the router picks.
const (
	maxAudience = 64
	// maxBystanders of those may be peers that carry no member's envelopes.
	maxBystanders = 6
)

// nobody stands for the source of our own envelopes. It is no peer's ID, and is
// not empty, as the connection manager would panic.
const nobody peer.ID = "ccpeer"

// A publisher puts envelopes on the topic, for the peers that do not get them on
// a line. Another member's go to the mesh, as if they had come from the topic.
//
// Ours also go to an audience. A node that comes back within seconds of leaving
// is kept out of its neighbours' meshes for over a minute, and would otherwise
// hear and be heard only once a heartbeat.
type publisher struct {
	router *pubsub.PubSub
	topic  *pubsub.Topic
	own    settings
	demand *demand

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
		case len(rest) < maxBystanders:
			rest = append(rest, n.id)
		}
	}
	audience := slices.Concat(first, rest)
	p.refused.Store(refusing > 0 && len(audience) == 0)
	p.audience.Store(new(audience[:min(len(audience), maxAudience)]))
}

// publish sends one of our own envelopes.
func (p *publisher) publish(ctx context.Context, sealed []byte, signer keyID) error {
	if p.refused.Load() || !p.demand.anyNeeds(signer) {
		return nil
	}
	own := &publication{demand: p.demand, signer: signer, source: nobody}
	if audience := p.audience.Load(); audience != nil {
		own.recipients = slices.Clone(*audience)
	}
	return p.send(ctx, sealed, own)
}

// forward sends an envelope that came on a line.
func (p *publisher) forward(ctx context.Context, sealed []byte, signer keyID, from peer.ID) {
	if p.refused.Load() || !p.demand.anyNeeds(signer) {
		return
	}
	if err := p.send(ctx, sealed, &publication{demand: p.demand, signer: signer, source: from}); err != nil {
		log.Debugw("cannot forward an envelope", "err", err)
	}
}

func (p *publisher) send(ctx context.Context, sealed []byte, own *publication) error {
	if !p.own.hasMesh {
		return p.topic.Publish(ctx, sealed, pubsub.WithValidatorData(own))
	}
	var batch pubsub.MessageBatch
	if err := p.topic.AddToBatch(ctx, &batch, sealed, pubsub.WithValidatorData(own)); err != nil {
		return err
	}
	if own.message != nil {
		// A router that floods would send to every observer what came from its own host.
		own.message.ReceivedFrom = own.source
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

// A publication marks a message of ours for the validator; unlike a sender's ID,
// it cannot come from the network. It is also the [pubsub.RPCScheduler] that
// adds the router's choice of recipients to ours, and leaves out those who have
// no need of it.
type publication struct {
	demand     *demand
	signer     keyID
	source     peer.ID         // who brought it
	message    *pubsub.Message // as the router signed it; the validator fills it in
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
		if p.message == nil { // it is a duplicate, or the validator is not registered
			return
		}
		rpc := &pubsub.RPC{RPC: pb.RPC{Publish: []*pb.Message{p.message.Message}}}
		for _, to := range p.recipients {
			if p.demand.needs(to, p.signer) && !yield(to, rpc) {
				return
			}
		}
	}
}
