package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/binary"
	"sync"
	"sync/atomic"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/lab/load"
	"github.com/ccpeer/ccpeer/p2p"
)

const (
	gossipTopic = "votes"
	gossipSteps = 5
	// gossipInFlight keeps every core busy; more would only fill queues.
	gossipInFlight = 8
	// gossipQueue is long enough that nothing is dropped, as the baseline has no repair.
	gossipQueue = 1 << 14

	// A vote is an instance (8 bytes), a step (1), a sender (2), a value (32) and a signature.
	voteBodySize = 8 + 1 + 2 + 32
)

// gossipNetwork is the obvious way to vote over gossipsub: five steps, in each
// of which everyone publishes one signed message and waits for n−f. It has
// ccpeer's host and mesh, and no disk.
type gossipNetwork struct {
	keys    []ed25519.PublicKey
	voters  []*gossipVoter
	decided atomic.Int64

	mu       sync.Mutex
	finished map[uint64]int // how many voters have finished each instance in flight
}

type gossipVoter struct {
	network *gossipNetwork
	index   int
	key     ed25519.PrivateKey
	host    host.Host
	topic   *pubsub.Topic
	votes   *pubsub.Subscription
}

func gossipDecisionsPerSecond(ctx context.Context, cfg load.Config) (float64, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	network := &gossipNetwork{finished: make(map[uint64]int)}
	for range cfg.Validators {
		if err := network.addVoter(ctx); err != nil {
			return 0, err
		}
	}
	for _, voter := range network.voters {
		if err := await(ctx, "the topic's peers", func() bool { return len(voter.topic.ListPeers()) == cfg.Validators-1 }); err != nil {
			return 0, err
		}
	}
	for _, voter := range network.voters {
		go func() { fail(voter.run(ctx)) }()
	}
	return steadyRate(ctx, "a decision over gossipsub", cfg.Duration, network.decided.Load)
}

// addVoter starts a peer that lasts as long as ctx.
func (n *gossipNetwork) addVoter(ctx context.Context) (err error) {
	voter := &gossipVoter{network: n, index: len(n.voters)}
	var public ed25519.PublicKey
	if public, voter.key, err = ed25519.GenerateKey(nil); err != nil {
		return err
	}
	if voter.host, err = p2p.NewHost(p2p.HostConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0"}}); err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = voter.host.Close() })
	router, err := p2p.NewPubSub(ctx, voter.host, p2p.PubSubConfig{Options: []pubsub.Option{
		pubsub.WithPeerOutboundQueueSize(gossipQueue), pubsub.WithValidateQueueSize(gossipQueue),
	}})
	if err != nil {
		return err
	}
	if err := router.RegisterTopicValidator(gossipTopic, voter.verify, pubsub.WithValidatorInline(true)); err != nil {
		return err
	}
	if voter.topic, err = router.Join(gossipTopic); err != nil {
		return err
	}
	if voter.votes, err = voter.topic.Subscribe(pubsub.WithBufferSize(gossipQueue)); err != nil {
		return err
	}
	for _, earlier := range n.voters {
		if err := voter.host.Connect(ctx, *host.InfoFromHost(earlier.host)); err != nil {
			return err
		}
	}
	n.keys, n.voters = append(n.keys, public), append(n.voters, voter)
	return nil
}

// finish counts an instance once every voter has finished it.
func (n *gossipNetwork) finish(instance uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.finished[instance]++; n.finished[instance] == len(n.voters) {
		delete(n.finished, instance)
		n.decided.Add(1)
	}
}

func (v *gossipVoter) verify(_ context.Context, from peer.ID, msg *pubsub.Message) bool {
	if from == v.host.ID() {
		return true
	}
	if len(msg.Data) != voteBodySize+ed25519.SignatureSize {
		return false
	}
	sender := int(binary.BigEndian.Uint16(msg.Data[9:]))
	return sender < len(v.network.keys) && ed25519.Verify(v.network.keys[sender], msg.Data[:voteBodySize], msg.Data[voteBodySize:])
}

func (v *gossipVoter) vote(ctx context.Context, instance uint64, step byte) error {
	body := make([]byte, voteBodySize)
	binary.BigEndian.PutUint64(body, instance)
	body[8] = step
	binary.BigEndian.PutUint16(body[9:], uint16(v.index))
	rand.Read(body[11:])
	return v.topic.Publish(ctx, append(body, ed25519.Sign(v.key, body)...))
}

// run votes until ctx ends, beginning a new instance for each that it finishes.
func (v *gossipVoter) run(ctx context.Context) error {
	for instance := range uint64(gossipInFlight) {
		if err := v.vote(ctx, instance, 0); err != nil {
			return err
		}
	}
	type stage struct {
		instance uint64
		step     byte
	}
	n := len(v.network.voters)
	tally := make(map[stage]int)
	for {
		msg, err := v.votes.Next(ctx)
		if err != nil {
			return err
		}
		at := stage{binary.BigEndian.Uint64(msg.Data), msg.Data[8]}
		if tally[at]++; tally[at] != n-(n-1)/3 {
			continue
		}
		if at.step++; at.step == gossipSteps {
			v.network.finish(at.instance)
			at = stage{instance: at.instance + gossipInFlight}
		}
		if err := v.vote(ctx, at.instance, at.step); err != nil {
			return err
		}
	}
}
