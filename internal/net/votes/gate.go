package votes

import (
	"context"
	"errors"
	"sync"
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

// A gate is where every envelope enters, from the topic, a line or an answer:
// open checks it, and deliver hands it to the receiver.
type gate struct {
	joined    context.Context
	receiver  Receiver
	roster    *roster
	doubts    *doubts
	publisher *publisher
	seen      seen
	samples   samples

	turns       [256]sync.Mutex               // by ID: a copy waits for the verdict on the first
	fromMembers [wire.MaxMembers]atomic.Int32 // envelopes being delivered
	rejected    atomic.Uint64
}

// opened is an envelope with the committee that it was checked against.
type opened struct {
	*wire.Verified
	committee *wire.Committee
}

func (e opened) signer() keyID { return idOfKey(e.committee.Keys[e.Sender]) }

func (g *gate) validate(_ context.Context, from peer.ID, msg *pubsub.Message) pubsub.ValidationResult {
	if own, isOwn := msg.ValidatorData.(*publication); isOwn {
		own.message = msg
		return pubsub.ValidationAccept
	}
	_, result := g.enter(from, wire.Hash(msg.GetData()))
	return result
}

// fromLine takes in an envelope and does for it what gossipsub would have. It
// returns the envelope if it was opened, and whether we had never seen it.
func (g *gate) fromLine(from peer.ID, sealed []byte) (e opened, first bool, err error) {
	hashed := wire.Hash(sealed)
	id := idOfEnvelope(hashed)
	first = !g.seen.has(id)
	e, result := g.enter(from, hashed)
	switch {
	case result == pubsub.ValidationReject:
		return e, first, wire.ErrSignature
	case e.Verified == nil:
		g.seen.add(id, false) // we may lack its epoch, which is not the line's fault
		return e, first, nil
	}
	g.samples.add(e.signer(), id, sealed)
	if result == pubsub.ValidationAccept {
		g.publisher.forward(g.joined, sealed, e.signer(), from)
	}
	return e, first, nil
}

// enter accepts a published envelope if it is news, and returns it if it was
// opened. A copy of one that was news is ignored unopened.
func (g *gate) enter(from peer.ID, h wire.Hashed) (opened, pubsub.ValidationResult) {
	id := idOfEnvelope(h)
	turn := &g.turns[id[0]]
	turn.Lock()
	defer turn.Unlock()
	if g.seen.taken(id) {
		return opened{}, pubsub.ValidationIgnore
	}
	envelope, result := g.open(from, h)
	switch {
	case result != pubsub.ValidationAccept:
		return opened{}, result
	case envelope.Number == 0:
		return opened{}, g.reject(errAnswerOnTopic)
	case !g.deliver(from, envelope):
		result = pubsub.ValidationIgnore
	}
	g.seen.add(id, result == pubsub.ValidationAccept)
	return envelope, result
}

// open checks an envelope, or says what to do with one that does not open.
// Rejecting punishes whoever forwarded it, so we reject only what every honest
// peer would, and ignore what may be our own ignorance or a wrong file.
func (g *gate) open(from peer.ID, h wire.Hashed) (opened, pubsub.ValidationResult) {
	epoch, _, err := wire.Header(h.Sealed)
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
	verified, err := committee.OpenHashed(h)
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
