package votes

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	topicPrefix = "/ccpeer/1/"
	// surveyInterval is how often a topic looks at its neighbours.
	surveyInterval = 500 * time.Millisecond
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
	router *pubsub.PubSub
	topic  *pubsub.Topic
	joined context.Context // ends with Close
	leave  context.CancelFunc

	neighbours *neighbourhood
	gate       *gate
	publisher  *publisher
	demand     *demand
	lines      *lines
	operator   *operator
	asker      *asker
	roster     *roster
	mender     *mender
	doubts     *doubts

	stopRelay pubsub.RelayCancelFunc
	validates bool
	listening atomic.Bool // an envelope may be published before that
	publishes atomic.Bool // observers and relays never do
	watching  sync.WaitGroup
}

// TopicName returns the name of a network's gossipsub topic.
func TopicName(network config.NetworkID) string { return topicPrefix + network.String() }

// Join claims a network's topic. Nothing arrives until [Topic.Listen].
func Join(h host.Host, router *pubsub.PubSub, network config.NetworkID) (*Topic, error) {
	topic, err := router.Join(TopicName(network), pubsub.WithTopicMessageIdFn(envelopeIDs(network)))
	if err != nil {
		return nil, fmt.Errorf("joining the network's topic (a PubSub can serve one node for each network): %w", err)
	}
	own, demand := settingsOf(router), newDemand()
	t := &Topic{
		router: router, topic: topic,
		neighbours: newNeighbourhood(h, topic, own.style),
		publisher:  &publisher{router: router, topic: topic, own: own, demand: demand},
		demand:     demand,
		roster:     newRoster(h.ConnManager(), CarrierTag(network)),
		mender:     newMender(h),
		doubts:     newDoubts(own),
	}
	t.joined, t.leave = context.WithCancel(context.Background())
	t.gate = &gate{joined: t.joined, roster: t.roster, doubts: t.doubts, publisher: t.publisher}
	t.lines = newLines(t.gate, demand)
	t.operator = newOperator(t.joined, h, network, t.lines)
	t.asker = newAsker(t.joined, h, topic, t.gate)
	return t, nil
}

// envelopeIDs names a message by its network and its whole envelope. All topics
// share one cache of seen IDs, so without the network a copy on another topic
// would hide the original. Author and sequence number are no use: under
// StrictNoSign they are absent or forgeable.
func envelopeIDs(network config.NetworkID) pubsub.MsgIdFunction {
	prefix := string(network[:8])
	return func(msg *pb.Message) string {
		sum := sha256.Sum256(msg.GetData())
		return prefix + string(sum[:])
	}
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
	t.gate.receiver = receiver
	err = t.router.RegisterTopicValidator(t.topic.String(), t.gate.validate, pubsub.WithValidatorConcurrency(maxValidating))
	if err != nil {
		return fmt.Errorf("validating the network's topic: %w", err)
	}
	t.validates = true
	// The validator delivers, so we relay and do not subscribe: a subscription
	// is one more queue that drops.
	if t.stopRelay, err = t.topic.Relay(); err != nil {
		return fmt.Errorf("subscribing to the network's topic: %w", err)
	}
	changes, err := t.topic.EventHandler()
	if err != nil {
		return fmt.Errorf("watching the network's topic: %w", err)
	}
	t.watching.Go(func() { t.demand.follow(t.joined, changes) })
	if voucher, ok := receiver.(Voucher); ok {
		t.watching.Go(func() { t.operator.serve(voucher) })
	}
	t.listening.Store(true)
	t.neighbours.advertise()
	t.asker.serve()
	t.watching.Go(func() { t.watch(receiver) })
	return nil
}

func (t *Topic) watch(receiver Receiver) {
	defer t.neighbours.withdraw()
	defer t.roster.release()
	defer t.mender.wait()
	for {
		now, neighbours := time.Now(), t.neighbours.survey()
		call := t.roster.review(now, receiver.Committee, t.publishes.Load())
		t.publisher.aim(neighbours, call.carriers)
		t.operator.review(neighbours)
		t.lines.review(time.Now())
		t.mender.review(t.joined, neighbours, call)
		t.doubts.review(now, neighbours, call, receiver.Committee)
		if !sleep(t.joined, surveyInterval) {
			return
		}
	}
}

// Publish sends one of our envelopes on each line, and to the peers of the topic
// who need it. Success does not mean that it arrives.
func (t *Topic) Publish(ctx context.Context, sealed []byte) error {
	t.publishes.Store(true)
	var signer keyID
	if from, committee := t.seatOf(sealed); committee != nil {
		signer = idOfKey(committee.Keys[from.member])
		t.gate.seen.add(idOfEnvelope(wire.Hash(sealed)), true)
		t.lines.broadcast(sealed, from, committee)
	}
	return t.publisher.publish(ctx, sealed, signer)
}

// seatOf finds no committee for an epoch that is gone. The topic alone then carries the envelope.
func (t *Topic) seatOf(sealed []byte) (seat, *wire.Committee) {
	epoch, member, err := wire.Header(sealed)
	if err != nil || !t.listening.Load() {
		return seat{}, nil
	}
	committee := t.gate.receiver.Committee(epoch)
	if committee == nil || member >= len(committee.Keys) {
		return seat{}, nil
	}
	return seat{epoch, member}, committee
}

// Ask sends an observer's request straight to peers of the topic, in the background.
func (t *Topic) Ask(request []byte) { t.asker.ask(request) }

// Peers returns how many connected peers are on the topic.
func (t *Topic) Peers() int { return len(t.topic.ListPeers()) }

// Rejected returns how many messages were garbage or not signed by a member.
func (t *Topic) Rejected() uint64 { return t.gate.rejected.Load() }

// LastHeard returns when news signed with a key last arrived, in any epoch, or
// the zero time.
func (t *Topic) LastHeard(key ed25519.PublicKey) time.Time { return t.roster.lastHeard(key) }

// Warnings names each way in which we and our peers are set up differently, and its fix.
func (t *Topic) Warnings() []string { return t.doubts.current() }

// Close leaves the topic. The host and the router keep running, or may have
// stopped already.
func (t *Topic) Close() error {
	t.leave()
	t.asker.close()
	t.watching.Wait()
	t.operator.wait()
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
