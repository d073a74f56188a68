package votes

import (
	"context"
	"crypto/ed25519"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/proto"

	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func offlineHost(t *testing.T) host.Host {
	t.Helper()
	h, err := libp2p.New(libp2p.NoListenAddrs, libp2p.DisableMetrics())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return h
}

// This fails if a new version of pubsub renames a field that we read.
func TestSettingsAreReadFromTheRouter(t *testing.T) {
	const usual = pubsub.DefaultMaxMessageSize
	noSign := pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign)
	for want, options := range map[settings][]pubsub.Option{
		{signed, usual, true}:    nil,
		{signed, 1000, true}:     {pubsub.WithMaxMessageSize(1000), pubsub.WithFloodPublish(true)},
		{authored, usual, true}:  {noSign},
		{anonymous, usual, true}: {noSign, pubsub.WithNoAuthor()},
		{lax, usual, true}:       {pubsub.WithMessageSignaturePolicy(0)},
	} {
		router, err := pubsub.NewGossipSub(t.Context(), offlineHost(t), options...)
		if err != nil {
			t.Fatal(err)
		}
		if got := settingsOf(router); got != want {
			t.Errorf("read %+v, want %+v", got, want)
		}
	}
	flooder, err := pubsub.NewFloodSub(t.Context(), offlineHost(t))
	if err != nil || settingsOf(flooder).hasMesh {
		t.Errorf("floodsub has a mesh, or %v", err)
	}
}

func TestScreenQueuesNothingLargerThanAnEnvelope(t *testing.T) {
	h, ours, huge := offlineHost(t), new(topicPrefix+"network"), make([]byte, 1<<20)
	padded := &pb.Message{Topic: ours, Data: []byte{wire.Version}}
	padded.ProtoReflect().SetUnknown(huge)
	for name, c := range map[string]struct {
		msg     *pb.Message
		passes  bool
		maxSize int
	}{
		"the largest envelope":       {&pb.Message{Topic: ours, Data: huge[:wire.MaxEnvelopeSize]}, true, maxMessageSize},
		"a larger one, to be judged": {&pb.Message{Topic: ours, Data: huge}, true, 100},
		"padding":                    {padded, false, 2 << 20},
		"another topic's":            {&pb.Message{Topic: new("transactions"), Data: huge}, true, 2 << 20},
	} {
		if got := passes(h, anonymous, "sender", c.msg); got != c.passes || proto.Size(c.msg) > c.maxSize {
			t.Errorf("%s: passes %v with %d bytes", name, got, proto.Size(c.msg))
		}
	}
}

func noCommittees(uint64) *wire.Committee { return nil }

func TestCarrierIsWhoeverIsUsuallyFirst(t *testing.T) {
	r, key, now := newLiveness(connmgr.NullConnMgr{}, "tag"), make(ed25519.PublicKey, ed25519.PublicKeySize), time.Now()
	for _, step := range []struct{ firsts, want string }{{"aaaaaaaaaaaa", "a"}, {"bacadaea", "a"}, {"bbbbbbbb", "b"}} {
		for _, from := range step.firsts {
			r.note(key, 0, peer.ID(from), now)
		}
		if got := r.review(now, noCommittees, true).carriers; len(got) != 1 || !got[peer.ID(step.want)] {
			t.Errorf("after %s the carriers are %v, want %s", step.firsts, got, step.want)
		}
	}
	if got := r.review(now.Add(2*carrierLife), noCommittees, true).carriers; len(got) > 0 || r.lastHeard(key).IsZero() {
		t.Errorf("a silent member has the carriers %v, or is forgotten", got)
	}
	r.review(now.Add(2*memberLife), noCommittees, true)
	if len(r.members) > 0 {
		t.Error("a member of a retired epoch is remembered for ever")
	}
}

func TestAttendanceMissesOnlyOthers(t *testing.T) {
	r, now := newLiveness(connmgr.NullConnMgr{}, "tag"), time.Now()
	pair := func(uint64) *wire.Committee { return &wire.Committee{Keys: make([]ed25519.PublicKey, 2)} }
	r.note(make(ed25519.PublicKey, ed25519.PublicKeySize), 0, "a", now)
	if heard := r.review(now, pair, true); heard.missing || !heard.active["a"] || !r.review(now, pair, false).missing {
		t.Errorf("a validator that hears the other gets %+v, or an observer misses nobody", heard)
	}
	if heard := r.review(now.Add(longestPause(2)), pair, true); !heard.missing || len(heard.active) > 0 {
		t.Errorf("after a long pause it gets %+v", heard)
	}
}

// A stalledConn belongs to a peer that is too busy to answer.
type stalledConn struct {
	loopbackConn
	t *testing.T
}

func (stalledConn) NewStream(ctx context.Context) (network.Stream, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func (c stalledConn) GetStreams() []network.Stream {
	c.t.Error("a busy peer's streams were reset")
	return nil
}

func TestBusyPeerIsNotTakenForLost(t *testing.T) {
	m, busy := newResubscriber(offlineHost(t)), neighbour{id: "busy", conns: []network.Conn{stalledConn{t: t}}, isNode: true, style: signed, resubscribes: true}
	ctx, stop := context.WithCancel(t.Context())
	for survey := range 2 * longGrace {
		busy.onTopic = survey == 0
		m.review(ctx, []neighbour{busy}, attendance{})
	}
	stop()
	m.wait()
}

type loopbackConn struct{ network.Conn }

func (loopbackConn) RemoteMultiaddr() ma.Multiaddr { return ma.StringCast("/ip4/127.0.0.1/tcp/1") }

func TestStrangersMakeFewWarningsAndNoneThatLast(t *testing.T) {
	d, start := newMismatches(settings{style: anonymous, maxMessageSize: maxMessageSize}), time.Now()
	var strangers []neighbour
	for i := range 100 {
		strangers = append(strangers, neighbour{id: peer.ID(rune(i + 1)), conns: []network.Conn{loopbackConn{}}, onTopic: true})
	}
	warningsAt := func(elapsed, silence time.Duration, present []neighbour) string {
		d.review(start.Add(elapsed), present, attendance{missing: true, silence: silence}, noCommittees)
		return strings.Join(d.current(), "\n")
	}
	for _, elapsed := range []time.Duration{0, settleTime} {
		if got := warningsAt(elapsed, 0, strangers); got != "" {
			t.Errorf("a passing mismatch is named: %s", got)
		}
		for _, n := range strangers {
			for epoch := range uint64(100) {
				d.raise(n.id, mismatch{kind: missingEpoch, epoch: 7 + epoch}, start.Add(elapsed))
			}
		}
	}
	if got := warningsAt(settleTime, 0, strangers[:50]); strings.Count(got, "epoch 7,") != 1 || !strings.Contains(got, "and 47 more") || len(d.open) != 50 {
		t.Errorf("%d mismatches are kept, and the warnings are: %s", len(d.open), got)
	}
	if got := warningsAt(2*mismatchLife, 0, strangers); got != "" || len(d.open) > 0 {
		t.Errorf("%d old mismatches are kept: %s", len(d.open), got)
	}
	if got := warningsAt(2*mismatchLife, silentTooLong, strangers); !strings.Contains(got, "no other member is heard") {
		t.Errorf("a long silence gives: %s", got)
	}
}

func TestNothingIsSentWhereEveryPeerWouldPunishIt(t *testing.T) {
	p, strict := publisher{own: settings{style: authored}, routing: newRouting("self")}, neighbour{id: "strict", onTopic: true, style: anonymous}
	p.aim([]neighbour{strict}, nil)
	if p.send(t.Context(), nil, publication{Route: policy.Route{Gossip: true}}) != nil || !p.refused.Load() {
		t.Error("it publishes to a peer that refuses")
	}
	p.aim([]neighbour{strict, {id: "other", onTopic: true}}, nil)
	if p.refused.Load() {
		t.Error("one peer that refuses silences it")
	}
}
