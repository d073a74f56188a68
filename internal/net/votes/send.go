package votes

import (
	"context"
	"crypto/ed25519"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Publish sends one of our envelopes on each direct stream, and to the peers of
// the topic who need it. Success does not mean that it arrives.
func (t *Topic) Publish(ctx context.Context, sealed []byte) error {
	signer, seated := t.claim(sealed)
	if seated {
		t.streams.broadcast(sealed)
	}
	route := t.routing.route(signer, false, t.self)
	return t.publisher.send(ctx, sealed, publication{Route: route, signer: signer, source: nobody})
}

// SendBulk sends our envelopes that hold the parts of large blocks, behind any votes.
// They go to one member, as an answer, or if to is nil to everyone who needs them.
// It never blocks. What is still unsent when ctx ends is dropped.
func (t *Topic) SendBulk(ctx context.Context, to ed25519.PublicKey, sealed [][]byte) {
	var signer policy.Key
	for _, envelope := range sealed {
		signer, _ = t.claim(envelope)
	}
	sent := t.streams.sendBulk(ctx, to, sealed)
	switch {
	case to == nil:
		route := t.routing.route(signer, true, t.self)
		t.topicBulk.push(ctx, sealed, publication{Route: route, signer: signer, source: nobody})
	case !sent:
		t.topicBulk.push(ctx, sealed, publication{Route: t.detour(to, sealed), signer: signer, source: nobody})
	}
}

func (t *Topic) detour(to ed25519.PublicKey, sealed [][]byte) (route policy.Route) {
	carrier := policy.Peer(t.liveness.member(to).carrier)
	t.routing.with(func(router *policy.Router, now time.Duration) { route.To = router.Detour(now, carrier, sizeOf(sealed)) })
	return route
}

func sizeOf(sealed [][]byte) (size int) {
	for _, envelope := range sealed {
		size += len(envelope)
	}
	return size
}

// claim notes an envelope as ours. It finds no seat in an epoch that is gone, and the topic alone then carries the envelope.
func (t *Topic) claim(sealed []byte) (signer policy.Key, seated bool) {
	t.publishes.Store(true)
	epoch, member, err := wire.Header(sealed)
	if err != nil || !t.listening.Load() {
		return signer, false
	}
	committee := t.intake.receiver.Committee(epoch)
	if committee == nil || member >= len(committee.Keys) {
		return signer, false
	}
	t.streams.sit(seat{epoch, member}, committee)
	t.routing.remember(policy.IDOf(wire.Hash(sealed)), true)
	return policy.KeyOf(committee.Keys[member]), true
}

// maxTopicBatches is how many calls of SendBulk may wait for the topic, within [policy.MaxQueuedBulk].
const maxTopicBatches = 256

// topicBulk holds bulk envelopes until gossipsub has signed and queued them. It drops what does not fit.
type topicBulk struct {
	publisher *publisher
	batches   chan topicBatch
	queued    atomic.Int64 // bytes
}

type topicBatch struct {
	ctx    context.Context
	sealed [][]byte
	publication
}

func newTopicBulk(p *publisher) *topicBulk {
	return &topicBulk{publisher: p, batches: make(chan topicBatch, maxTopicBatches)}
}

func (q *topicBulk) push(ctx context.Context, sealed [][]byte, what publication) {
	if what.Empty() || q.queued.Load() >= policy.MaxQueuedBulk {
		return
	}
	select {
	case q.batches <- topicBatch{ctx, sealed, what}:
		q.queued.Add(int64(sizeOf(sealed)))
	default:
	}
}

func (q *topicBulk) drain(joined context.Context) {
	for {
		select {
		case <-joined.Done():
			return
		case batch := <-q.batches:
			for _, sealed := range batch.sealed {
				if batch.ctx.Err() != nil || q.publisher.send(joined, sealed, batch.publication) != nil {
					break
				}
			}
			q.queued.Add(-int64(sizeOf(batch.sealed)))
		}
	}
}
