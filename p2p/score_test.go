package p2p

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio"
	"google.golang.org/protobuf/proto"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

const scoredTopic = "scored"

// A scorer is a router with scoring on that rejects other peers' "garbage".
type scorer struct {
	host.Host
	topic  *pubsub.Topic
	sub    *pubsub.Subscription
	scores chan map[peer.ID]float64
	count  atomic.Int64
}

func startScorer(t *testing.T, h host.Host, signed bool) *scorer {
	t.Helper()
	s := &scorer{Host: h, scores: make(chan map[peer.ID]float64)}
	offerScores := func(scores map[peer.ID]float64) {
		select {
		case s.scores <- scores:
		default:
		}
	}
	ps, err := NewPubSub(t.Context(), h, PubSubConfig{Signed: signed, Scoring: true, Options: []pubsub.Option{
		pubsub.WithPeerScoreInspect(offerScores, 20*time.Millisecond),
	}})
	if err != nil {
		t.Fatal(err)
	}
	err = ps.RegisterTopicValidator(scoredTopic, func(_ context.Context, from peer.ID, msg *pubsub.Message) bool {
		return from == h.ID() || !bytes.HasPrefix(msg.Data, []byte("garbage"))
	})
	if err != nil {
		t.Fatal(err)
	}
	if s.topic, err = ps.Join(scoredTopic); err != nil {
		t.Fatal(err)
	}
	if err := s.topic.SetScoreParams(TopicScoreParams()); err != nil {
		t.Fatal(err)
	}
	if s.sub, err = s.topic.Subscribe(); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *scorer) publish(t *testing.T, prefix string) {
	t.Helper()
	if err := s.topic.Publish(t.Context(), fmt.Appendf(nil, "%s %s %d", prefix, s.ID(), s.count.Add(1))); err != nil {
		t.Fatal(err)
	}
}

// await reads messages until one starts with prefix.
func (s *scorer) await(t *testing.T, prefix string) *pubsub.Message {
	t.Helper()
	ctx := testkit.Patient(t)
	for {
		msg, err := s.sub.Next(ctx)
		if err != nil {
			t.Fatal(err)
		}
		if bytes.HasPrefix(msg.Data, []byte(prefix)) {
			return msg
		}
	}
}

// scoreOf returns a score that was computed after the call began.
func (s *scorer) scoreOf(t *testing.T, id peer.ID) float64 {
	t.Helper()
	<-s.scores
	var score float64
	testkit.Eventually(t, "the peer is scored", func() (scored bool) {
		score, scored = (<-s.scores)[id]
		return scored
	})
	return score
}

// sendRaw writes RPCs to a router, and returns when it has dealt with them.
func (s *scorer) sendRaw(t *testing.T, from host.Host, rpcs ...*pb.RPC) {
	t.Helper()
	stream, err := from.NewStream(t.Context(), s.ID(), pubsub.GossipSubID_v12)
	if err != nil {
		t.Fatal(err)
	}
	join := &pb.RPC{Subscriptions: []*pb.RPC_SubOpts{{Subscribe: new(true), Topicid: new(scoredTopic)}}}
	for _, rpc := range append(rpcs, join) {
		frame, err := proto.Marshal(rpc)
		if err != nil {
			t.Fatal(err)
		}
		if err := msgio.NewVarintWriter(stream).WriteMsg(frame); err != nil {
			t.Fatal(err)
		}
	}
	testkit.Eventually(t, "the last RPC is processed", func() bool { return len(s.topic.ListPeers()) > 0 })
}

// startRawPeer connects a host that speaks gossipsub only through sendRaw.
func (s *scorer) startRawPeer(t *testing.T) host.Host {
	t.Helper()
	raw := startHost(t, HostConfig{})
	raw.SetStreamHandler(pubsub.GossipSubID_v12, func(network.Stream) {})
	mustDial(t, raw, addrOf(s))
	s.scoreOf(t, raw.ID())
	return raw
}

func TestForwardingGarbageGetsAPeerIgnored(t *testing.T) {
	t.Parallel()
	judge, spammer := startScorer(t, startHost(t, HostConfig{}), false), startScorer(t, startHost(t, HostConfig{}), false)
	mustDial(t, spammer, addrOf(judge))
	testkit.Eventually(t, "the spammer is graylisted", func() bool {
		spammer.publish(t, "garbage")
		return judge.scoreOf(t, spammer.ID()) < graylistThreshold
	})
}

func TestQuietPeersOnOneAddressLoseNothing(t *testing.T) {
	t.Parallel()
	judge := startScorer(t, startHost(t, HostConfig{}), false)
	var quiet []*scorer
	for range 8 {
		s := startScorer(t, startHost(t, HostConfig{}), false)
		mustDial(t, s, addrOf(judge))
		quiet = append(quiet, s)
	}
	for start := time.Now(); time.Since(start) < 2*pubsub.DefaultDecayInterval; {
		for _, s := range quiet {
			if score := judge.scoreOf(t, s.ID()); score < 0 {
				t.Fatalf("a quiet peer scores %v", score)
			}
		}
	}
	// gossipsub leaves loopback out of its count of peers on one address.
	if weight := peerScoreParams().IPColocationFactorWeight; weight != 0 {
		t.Errorf("sharing an address has weight %v", weight)
	}
}

// A restarted peer has forgotten that it was told to back off, and grafts again.
func TestGraftingAfterARestartLosesNothing(t *testing.T) {
	t.Parallel()
	judge := startScorer(t, startHost(t, HostConfig{}), false)
	restarted := judge.startRawPeer(t)
	prune := &pb.RPC{Control: &pb.ControlMessage{Prune: []*pb.ControlPrune{{TopicID: new(scoredTopic)}}}}
	graft := &pb.RPC{Control: &pb.ControlMessage{Graft: []*pb.ControlGraft{{TopicID: new(scoredTopic)}}}}
	judge.sendRaw(t, restarted, prune, graft, graft, graft)
	if score := judge.scoreOf(t, restarted.ID()); score < 0 {
		t.Errorf("the restarted peer scores %v", score)
	}
}

func TestReturningARestartedPeersSignedMessageLosesNothing(t *testing.T) {
	t.Parallel()
	cfg := HostConfig{Identity: newIdentity(t)}
	before := startScorer(t, startHost(t, cfg), true)
	before.publish(t, "vote")
	sent := before.await(t, "vote")

	after := startScorer(t, startHost(t, cfg), true)
	helpful := after.startRawPeer(t)
	after.sendRaw(t, helpful, &pb.RPC{Publish: []*pb.Message{sent.Message}})
	if score := after.scoreOf(t, helpful.ID()); score < 0 {
		t.Errorf("the peer that returned the message scores %v", score)
	}
}
