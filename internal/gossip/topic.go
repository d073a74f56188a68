package gossip

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync/atomic"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Envelopes that may be in the validator at once. More are dropped, for repair
// to recover. One member gets only part of the room.
const (
	maxValidating          = 128
	maxValidatingPerMember = 32
)

// Receiver takes what arrives for a network. It must be safe for concurrent use.
type Receiver interface {
	// Committee returns the committee of an epoch, or nil if it is not known.
	Committee(epoch uint64) *wire.Committee
	// Deliver takes in a member's envelope, and reports whether it is news.
	Deliver(*wire.Verified) bool
	// Answer serves an observer's request with sealed envelopes.
	Answer(observer string, request []byte) ([][]byte, error)
}

// Topic is a peer's place in one network's gossip.
type Topic struct {
	host   host.Host
	router *pubsub.PubSub
	topic  *pubsub.Topic
	asker  *asker
	joined context.Context // ends with Close
	leave  context.CancelFunc

	receiver    Receiver
	stopRelay   pubsub.RelayCancelFunc
	validates   bool
	fromMembers [wire.MaxMembers]atomic.Int32 // envelopes being delivered
	rejected    atomic.Uint64
	publishes   atomic.Bool // observers and relays never do
	brake       forwardBrake
}

// Anyone can get a member to sign any number of direct answers.
var errAnswerOnTopic = errors.New("a direct answer was published")

// published marks our own messages for the validator. Unlike a sender's ID, it
// cannot come from the network.
type published struct{}

// TopicName returns the name of a network's gossipsub topic.
func TopicName(network config.NetworkID) string { return "/ccpeer/1/" + network.String() }

// Join claims a network's topic. Nothing arrives until [Topic.Listen].
func Join(h host.Host, router *pubsub.PubSub, network config.NetworkID) (*Topic, error) {
	topic, err := router.Join(TopicName(network), pubsub.WithTopicMessageIdFn(envelopeID))
	if err != nil {
		return nil, fmt.Errorf("joining the network's topic (a PubSub can serve one node for each network): %w", err)
	}
	t := &Topic{host: h, router: router, topic: topic}
	t.joined, t.leave = context.WithCancel(context.Background())
	t.asker = newAsker(t, network)
	return t, nil
}

// envelopeID hashes the whole envelope, as a message's author and sequence
// number are absent or forgeable under StrictNoSign.
func envelopeID(msg *pb.Message) string {
	sum := sha256.Sum256(msg.GetData())
	return string(sum[:])
}

// Score gives the topic [ScoreParams]. The router must have scoring on.
func (t *Topic) Score() error {
	if err := t.topic.SetScoreParams(ScoreParams()); err != nil {
		return fmt.Errorf("scoring the topic needs a PubSub made with peer scoring: %w", err)
	}
	return nil
}

// Listen starts handing envelopes and observers' requests to receiver.
func (t *Topic) Listen(receiver Receiver) (err error) {
	t.receiver = receiver
	err = t.router.RegisterTopicValidator(t.topic.String(), t.validate, pubsub.WithValidatorConcurrency(maxValidating+maxDelayed))
	if err != nil {
		return fmt.Errorf("validating the network's topic: %w", err)
	}
	t.validates = true
	// The validator delivers, so we relay and do not subscribe: a subscription
	// is one more queue that drops.
	if t.stopRelay, err = t.topic.Relay(); err != nil {
		return fmt.Errorf("subscribing to the network's topic: %w", err)
	}
	t.asker.serve()
	return nil
}

// Publish offers an envelope to the topic. Success does not mean that it arrives.
func (t *Topic) Publish(ctx context.Context, sealed []byte) error {
	t.publishes.Store(true)
	return t.topic.Publish(ctx, sealed, pubsub.WithValidatorData(published{}))
}

// Ask sends an observer's request straight to peers of the topic, in the background.
func (t *Topic) Ask(request []byte) { t.asker.ask(request) }

// Peers returns how many connected peers are on the topic.
func (t *Topic) Peers() int { return len(t.topic.ListPeers()) }

// Rejected returns how many messages were garbage or not signed by a member.
func (t *Topic) Rejected() uint64 { return t.rejected.Load() }

// Close leaves the topic. The host and the router keep running, or may have
// stopped already.
func (t *Topic) Close() error {
	t.leave()
	t.asker.close()
	if t.stopRelay != nil {
		t.stopRelay()
	}
	var err error
	if t.validates {
		err = t.router.UnregisterTopicValidator(t.topic.String())
	}
	err = errors.Join(err, t.topic.Close())
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	return err
}

func (t *Topic) validate(_ context.Context, from peer.ID, msg *pubsub.Message) pubsub.ValidationResult {
	if _, own := msg.ValidatorData.(published); own {
		return pubsub.ValidationAccept
	}
	verified, result := t.open(msg.GetData())
	switch {
	case verified == nil:
		return result
	case verified.Number == 0:
		return t.reject(errAnswerOnTopic)
	case !t.deliver(verified):
		return pubsub.ValidationIgnore
	case t.publishes.Load(): // a relay never waits: it may be the only path
		t.brake.wait(t.joined, from, &verified.Envelope)
	}
	return pubsub.ValidationAccept
}

// open checks an envelope, or says what to do with one that does not open.
// Rejecting punishes whoever forwarded it, so we reject only what every honest
// peer would, and ignore what may be our own ignorance.
func (t *Topic) open(sealed []byte) (*wire.Verified, pubsub.ValidationResult) {
	epoch, _, err := wire.Header(sealed)
	if errors.Is(err, wire.ErrVersion) {
		return nil, pubsub.ValidationIgnore
	}
	if err != nil {
		return nil, t.reject(err)
	}
	committee := t.receiver.Committee(epoch)
	if committee == nil {
		return nil, pubsub.ValidationIgnore
	}
	verified, err := committee.Open(sealed)
	if err != nil {
		return nil, t.reject(err)
	}
	return verified, pubsub.ValidationAccept
}

// deliver reports whether the envelope was taken in, and is news.
func (t *Topic) deliver(verified *wire.Verified) bool {
	busy := &t.fromMembers[verified.Sender]
	defer busy.Add(-1)
	return busy.Add(1) <= maxValidatingPerMember && t.receiver.Deliver(verified)
}

func (t *Topic) reject(why error) pubsub.ValidationResult {
	t.rejected.Add(1)
	log.Debugw("rejected a message", "err", why)
	return pubsub.ValidationReject
}
