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
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/bulk"
	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	topicPrefix = "/ccpeer/1/"
	// joinPause keeps peers that come and go from causing more than so many surveys.
	joinPause = 50 * time.Millisecond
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
	self   peer.ID
	router *pubsub.PubSub
	topic  *pubsub.Topic
	joined context.Context // ends with Close
	leave  context.CancelFunc

	neighbours   *neighbourhood
	intake       *intake
	publisher    *publisher
	routing      *routing
	streams      *streams
	topicBulk    *topicBulk
	waivers      *waivers
	identifier   *identifier
	dialer       *dialer
	asker        *asker
	liveness     *liveness
	resubscriber *resubscriber
	mismatches   *mismatches

	aiming     sync.Mutex // so that an older survey never replaces a newer
	stopRelay  pubsub.RelayCancelFunc
	validates  bool
	listening  atomic.Bool // an envelope may be published before that
	publishes  atomic.Bool // observers and relays never do
	background sync.WaitGroup
}

// TopicName returns the name of a network's gossipsub topic.
func TopicName(network config.NetworkID) string { return topicPrefix + network.String() }

// Join claims a network's topic. Nothing arrives until [Topic.Listen].
func Join(h host.Host, router *pubsub.PubSub, network config.NetworkID) (*Topic, error) {
	topic, err := router.Join(TopicName(network), pubsub.WithTopicMessageIdFn(envelopeIDs(network)))
	if err != nil {
		return nil, fmt.Errorf("joining the network's topic (a PubSub can serve one node for each network): %w", err)
	}
	own := settingsOf(router)
	t := &Topic{self: h.ID(), router: router, topic: topic}
	t.joined, t.leave = context.WithCancel(context.Background())
	t.neighbours = newNeighbourhood(h, topic, own.style)
	t.routing = newRouting(h.ID())
	t.publisher = &publisher{router: router, topic: topic, own: own, routing: t.routing}
	t.topicBulk = newTopicBulk(t.publisher)
	t.liveness = newLiveness(h.ConnManager(), CarrierTag(network))
	t.resubscriber = newResubscriber(h)
	t.identifier = newIdentifier(t.joined, h)
	t.mismatches = newMismatches(own)
	t.intake = &intake{joined: t.joined, liveness: t.liveness, mismatches: t.mismatches, publisher: t.publisher, routing: t.routing}
	t.streams = newStreams(t.intake, bulk.New(h, topic.String()))
	t.dialer = newDialer(t.joined, h, network, t.streams)
	t.waivers = newWaivers(t.joined, h, topic.String(), t.routing)
	t.waivers.exchange.Prefer(t.Preferred)
	t.asker = newAsker(h, topic, t.intake)
	t.asker.exchange.Prefer(t.Preferred)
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
	t.intake.receiver = receiver
	err = t.router.RegisterTopicValidator(t.topic.String(), t.intake.validate, pubsub.WithValidatorConcurrency(maxValidating))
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
	t.background.Go(func() { t.followPeers(changes) })
	t.background.Go(func() { t.topicBulk.drain(t.joined) })
	if voucher, ok := receiver.(Voucher); ok {
		t.background.Go(func() { t.dialer.serve(voucher) })
	}
	t.listening.Store(true)
	t.neighbours.advertise()
	t.waivers.exchange.Serve()
	t.asker.exchange.Serve()
	t.background.Go(func() { t.survey(receiver) })
	return nil
}

// followPeers lets a peer that joins the topic be served before the next survey.
func (t *Topic) followPeers(changes *pubsub.TopicEventHandler) {
	defer changes.Cancel()
	past, expire := context.WithCancel(t.joined)
	expire()
	for {
		if _, err := changes.NextPeerEvent(t.joined); err != nil {
			return
		}
		for err := error(nil); err == nil; { // one survey serves all the events that wait
			_, err = changes.NextPeerEvent(past)
		}
		t.aim()
		sleep(t.joined, joinPause)
	}
}

// aim tells the publisher who the neighbours are now, and returns them.
func (t *Topic) aim() []neighbour {
	t.aiming.Lock()
	defer t.aiming.Unlock()
	neighbours := t.neighbours.survey()
	t.publisher.aim(neighbours, t.liveness.carriers())
	return neighbours
}

func (t *Topic) survey(receiver Receiver) {
	defer t.neighbours.withdraw()
	defer t.liveness.release()
	defer t.resubscriber.wait()
	defer t.identifier.asking.wait()
	for {
		now := time.Now()
		heard := t.liveness.review(now, receiver.Committee, t.publishes.Load())
		neighbours := t.aim()
		t.dialer.review(neighbours)
		t.streams.review()
		t.waivers.review()
		t.identifier.review(now)
		t.resubscriber.review(t.joined, neighbours, heard)
		t.mismatches.review(now, neighbours, heard, receiver.Committee)
		if !sleep(t.joined, policy.SurveyInterval) {
			return
		}
	}
}

// Preferred reports whether a peer has proved to be a member, or is the usual carrier of one.
func (t *Topic) Preferred(name string) bool {
	return t.liveness.carries(peer.ID(name)) || t.streams.reach(peer.ID(name))
}

// Ask sends an observer's request straight to peers of the topic, in the background.
func (t *Topic) Ask(request []byte) {
	if t.listening.Load() {
		t.asker.ask(request)
	}
}

// Peers returns how many connected peers are on the topic.
func (t *Topic) Peers() int { return len(t.topic.ListPeers()) }

// Rejected returns how many messages were garbage or not signed by a member.
func (t *Topic) Rejected() uint64 { return t.intake.rejected.Load() }

// LastHeard returns when news signed with a key last arrived, in any epoch, or
// the zero time.
func (t *Topic) LastHeard(key ed25519.PublicKey) time.Time { return t.liveness.lastHeard(key) }

// Warnings names each way in which we and our peers are set up differently, and its fix.
func (t *Topic) Warnings() []string { return t.mismatches.current() }

// Close leaves the topic. The host and the router keep running, or may have
// stopped already.
func (t *Topic) Close() error {
	t.leave()
	t.asker.close()
	t.waivers.close()
	t.background.Wait()
	t.dialer.wait()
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
