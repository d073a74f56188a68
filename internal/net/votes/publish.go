package votes

import (
	"context"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/policy"
)

// nobody stands for the source of our own envelopes. It is no peer's ID, and is
// not empty, as the connection manager would panic.
const nobody peer.ID = "ccpeer"

// A publisher puts envelopes on the topic, for the peers that do not get them on a
// direct stream. It sends to those whom the policy names, in or out of the mesh. A
// node that comes back within seconds of leaving is kept out of its neighbours'
// meshes for over a minute, and would otherwise hear only once a heartbeat.
type publisher struct {
	router  *pubsub.PubSub
	topic   *pubsub.Topic
	own     settings
	routing *routing

	refused atomic.Bool // every peer would drop what we send, and might punish us
}

// aim tells the policy which neighbours take what we send.
func (p *publisher) aim(neighbours []neighbour, carriers map[peer.ID]bool) {
	var takers []policy.Neighbour
	refusing := 0
	for _, n := range neighbours {
		switch {
		case !n.onTopic:
		case n.style.refuses(p.own.style):
			refusing++
		default:
			takers = append(takers, policy.Neighbour{Peer: policy.Peer(n.id), Carrier: carriers[n.id], Validator: n.takesCalls})
		}
	}
	p.refused.Store(refusing > 0 && len(takers) == 0)
	p.routing.with(func(router *policy.Router, _ time.Duration) { router.SetNeighbours(takers) })
}

// A publication is where an envelope is to go on the topic.
type publication struct {
	policy.Route
	signer policy.Key
	source peer.ID // who brought it
}

func (p *publisher) send(ctx context.Context, sealed []byte, what publication) error {
	if what.Empty() || p.refused.Load() {
		return nil
	}
	own := &dispatch{publication: what, routing: p.routing}
	if !p.own.hasMesh {
		return p.topic.Publish(ctx, sealed, pubsub.WithValidatorData(own))
	}
	batch := new(pubsub.MessageBatch)
	if err := p.topic.AddToBatch(ctx, batch, sealed, pubsub.WithValidatorData(own)); err != nil {
		return err
	}
	if own.message == nil { // it is a duplicate, or the validator is not registered
		return nil
	}
	// A router that floods would send to every observer what came from its own host.
	own.message.ReceivedFrom = what.source
	if !what.Gossip {
		// The router keeps each message of a batch, and offers it to peers outside the
		// mesh. With an empty batch it only sends what our scheduler gives it.
		batch = new(pubsub.MessageBatch)
	}
	// PublishBatch can block for ever on a router that is stopping.
	queued := make(chan error, 1)
	go func() { queued <- p.router.PublishBatch(batch, own.schedule) }()
	select {
	case err := <-queued:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// A dispatch marks a message of ours for the validator; unlike a sender's ID, it
// cannot come from the network. It is also the [pubsub.RPCScheduler] that adds to
// the policy's recipients those of the router's who need the envelope.
type dispatch struct {
	publication
	routing *routing
	message *pubsub.Message // as the router signed it; the validator fills it in
	mesh    []peer.ID
}

func (d *dispatch) schedule(options *pubsub.BatchPublishOptions) error {
	options.Strategy = d
	return nil
}

func (d *dispatch) AddRPC(to peer.ID, _ string, _ *pubsub.RPC) {
	if !slices.Contains(d.To, policy.Peer(to)) && d.routing.needs(to, d.signer) {
		d.mesh = append(d.mesh, to)
	}
}

func (d *dispatch) All() iter.Seq2[peer.ID, *pubsub.RPC] {
	recipients := d.mesh
	for _, to := range d.To {
		recipients = append(recipients, peer.ID(to))
	}
	rpc := &pubsub.RPC{RPC: pb.RPC{Publish: []*pb.Message{d.message.Message}}}
	return func(yield func(peer.ID, *pubsub.RPC) bool) {
		for _, to := range recipients {
			if !yield(to, rpc) {
				return
			}
		}
	}
}
