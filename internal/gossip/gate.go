package gossip

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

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

// A gate is where every envelope enters, from the topic or from a stream: open
// checks it, and deliver hands it to the receiver.
type gate struct {
	joined   context.Context
	receiver Receiver
	roster   *roster
	doubts   *doubts

	fromMembers [wire.MaxMembers]atomic.Int32 // envelopes being delivered
	rejected    atomic.Uint64
	publishes   atomic.Bool // observers and relays never do
	brake       forwardBrake
}

// opened is an envelope with the committee that it was checked against.
type opened struct {
	*wire.Verified
	committee *wire.Committee
}

func (g *gate) validate(_ context.Context, from peer.ID, msg *pubsub.Message) pubsub.ValidationResult {
	if own, isOwn := msg.ValidatorData.(*publication); isOwn {
		own.message = msg.Message
		return pubsub.ValidationAccept
	}
	envelope, result := g.open(from, msg.GetData())
	switch {
	case result != pubsub.ValidationAccept:
		return result
	case envelope.Number == 0:
		return g.reject(errAnswerOnTopic)
	case !g.deliver(from, envelope):
		return pubsub.ValidationIgnore
	case g.publishes.Load(): // a relay never waits: it may be the only path
		g.brake.wait(g.joined, from, &envelope.Envelope)
	}
	return pubsub.ValidationAccept
}

// open checks an envelope, or says what to do with one that does not open.
// Rejecting punishes whoever forwarded it, so we reject only what every honest
// peer would, and ignore what may be our own ignorance or a wrong file.
func (g *gate) open(from peer.ID, sealed []byte) (opened, pubsub.ValidationResult) {
	epoch, _, err := wire.Header(sealed)
	if errors.Is(err, wire.ErrVersion) {
		g.doubts.raise(from, doubt{kind: newerVersion}, time.Now())
		return opened{}, pubsub.ValidationIgnore
	}
	if err != nil {
		return opened{}, g.reject(err)
	}
	committee := g.receiver.Committee(epoch)
	if committee == nil {
		if epoch > g.roster.latestEpoch() { // an earlier one has been retired here
			g.doubts.raise(from, doubt{kind: missingEpoch, epoch: epoch}, time.Now())
		}
		return opened{}, pubsub.ValidationIgnore
	}
	verified, err := committee.Open(sealed)
	// The network's ID vouches for the committee of epoch 0, and for no later one.
	if errors.Is(err, wire.ErrSignature) && epoch > 0 {
		g.rejected.Add(1)
		g.doubts.raise(from, doubt{kind: otherCommittee, epoch: epoch, ours: committee.Hash}, time.Now())
		return opened{}, pubsub.ValidationIgnore
	}
	if err != nil {
		return opened{}, g.reject(err)
	}
	return opened{verified, committee}, pubsub.ValidationAccept
}

// deliver reports whether the envelope was taken in, and is news.
func (g *gate) deliver(from peer.ID, e opened) bool {
	busy := &g.fromMembers[e.Sender]
	defer busy.Add(-1)
	if busy.Add(1) > maxValidatingPerMember || !g.receiver.Deliver(e.Verified) {
		return false
	}
	g.roster.hear(e.committee.Keys[e.Sender], e.Epoch, from, time.Now())
	g.doubts.confirm(from, e.Epoch)
	return true
}

func (g *gate) reject(why error) pubsub.ValidationResult {
	g.rejected.Add(1)
	log.Debugw("rejected a message", "err", why)
	return pubsub.ValidationReject
}
