package votes

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Envelopes that may be in the validator at once. More are dropped, for repair
// to recover. One member gets only part of the room.
const (
	maxValidating          = 128
	maxValidatingPerMember = 32
)

// Anyone can get a member to sign any number of direct answers.
var errAnswerOnTopic = errors.New("a direct answer was published")

// An intake is where every envelope enters, from the topic, a stream or an answer:
// open checks it, and deliver hands it to the receiver.
type intake struct {
	joined     context.Context
	receiver   Receiver
	liveness   *liveness
	mismatches *mismatches
	publisher  *publisher
	routing    *routing

	turns       [256]sync.Mutex               // by ID: a copy waits for the verdict on the first
	fromMembers [wire.MaxMembers]atomic.Int32 // envelopes being delivered
	rejected    atomic.Uint64
}

// opened is an envelope with the committee that it was checked against.
type opened struct {
	*wire.Verified
	committee *wire.Committee
}

func (e opened) signer() policy.Key { return policy.KeyOf(e.committee.Keys[e.Sender]) }

// bulk does not take the signer's word alone, or votes could be hidden from the samples.
func (e opened) bulk() bool { return e.Bulk && len(e.Votes)+len(e.Attestations) == 0 }

func (in *intake) validate(_ context.Context, from peer.ID, msg *pubsub.Message) pubsub.ValidationResult {
	if own, isOwn := msg.ValidatorData.(*dispatch); isOwn {
		own.message = msg
		return pubsub.ValidationAccept
	}
	e, result := in.enter(from, wire.Hash(msg.GetData()), in.record)
	// Gossipsub would pass the envelope to members that get it directly, and offer it to the rest of them.
	if result == pubsub.ValidationAccept && in.publisher.own.hasMesh && in.routing.sparesAny(e.signer()) {
		in.forward(e, from, in.routing.routeFromTopic(e.signer(), e.bulk(), from))
		return pubsub.ValidationIgnore
	}
	return result
}

func (in *intake) record(id policy.EnvelopeID, e opened, taken bool) {
	if e.Verified != nil { // or anyone could make us forget the rest
		in.routing.remember(id, taken)
	}
}

// enter accepts a published envelope if it is news. A copy of one that was news is
// ignored unopened. Any other is shown to record, before a further copy is let in.
func (in *intake) enter(from peer.ID, h wire.Hashed, record func(id policy.EnvelopeID, e opened, taken bool)) (opened, pubsub.ValidationResult) {
	id := policy.IDOf(h)
	turn := &in.turns[id[0]]
	turn.Lock()
	defer turn.Unlock()
	if in.routing.taken(id) {
		return opened{}, pubsub.ValidationIgnore
	}
	envelope, result := in.open(from, h)
	switch {
	case result != pubsub.ValidationAccept:
	case envelope.Number == 0:
		return opened{}, in.reject(errAnswerOnTopic)
	case !in.deliver(from, envelope):
		result = pubsub.ValidationIgnore
	}
	record(id, envelope, result == pubsub.ValidationAccept)
	return envelope, result
}

// forward gives another member's envelope to the peers that need it from us.
func (in *intake) forward(e opened, from peer.ID, route policy.Route) {
	if err := in.publisher.send(in.joined, e.Sealed, publication{Route: route, signer: e.signer(), source: from}); err != nil {
		log.Debugw("cannot forward an envelope", "err", err)
	}
}

// open checks an envelope, or says what to do with one that does not open.
// Rejecting punishes whoever forwarded it, so we reject only what every honest
// peer would, and ignore what may be our own ignorance or a wrong file.
func (in *intake) open(from peer.ID, h wire.Hashed) (opened, pubsub.ValidationResult) {
	epoch, _, err := wire.Header(h.Sealed)
	if errors.Is(err, wire.ErrVersion) {
		in.mismatches.raise(from, mismatch{kind: newerVersion}, time.Now())
		return opened{}, pubsub.ValidationIgnore
	}
	if err != nil {
		return opened{}, in.reject(err)
	}
	committee := in.receiver.Committee(epoch)
	if committee == nil {
		if epoch > in.liveness.latestEpoch() { // an earlier one has been retired here
			in.mismatches.raise(from, mismatch{kind: missingEpoch, epoch: epoch}, time.Now())
		}
		return opened{}, pubsub.ValidationIgnore
	}
	verified, err := committee.OpenHashed(h)
	// The network's ID vouches for the committee of epoch 0, and for no later one.
	if errors.Is(err, wire.ErrSignature) && epoch > 0 {
		in.rejected.Add(1)
		in.mismatches.raise(from, mismatch{kind: otherCommittee, epoch: epoch, ours: committee.Hash}, time.Now())
		return opened{}, pubsub.ValidationIgnore
	}
	if err != nil {
		return opened{}, in.reject(err)
	}
	return opened{verified, committee}, pubsub.ValidationAccept
}

// deliver reports whether the envelope was taken in, and is news.
func (in *intake) deliver(from peer.ID, e opened) bool {
	busy := &in.fromMembers[e.Sender]
	defer busy.Add(-1)
	if busy.Add(1) > maxValidatingPerMember || !in.receiver.Deliver(e.Verified) {
		return false
	}
	in.liveness.note(e.committee.Keys[e.Sender], e.Epoch, from, time.Now())
	in.mismatches.confirm(from, e.Epoch)
	return true
}

func (in *intake) reject(why error) pubsub.ValidationResult {
	in.rejected.Add(1)
	log.Debugw("rejected a message", "err", why)
	return pubsub.ValidationReject
}
