package link

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"go.uber.org/goleak"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

const topicName = "test"

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

// end is one side of a link: a gossipsub peer that remembers what it hears from the other.
type end struct {
	*Host
	t     *testing.T
	topic *pubsub.Topic

	mu    sync.Mutex
	heard []string
}

func newEnd(t *testing.T, options []pubsub.Option) *end {
	t.Helper()
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport))
	must(t, err)
	t.Cleanup(func() { h.Close() })
	e := &end{Host: Wrap(h, testkit.Seed(t)), t: t}
	roomy := []pubsub.Option{pubsub.WithFloodPublish(true), pubsub.WithPeerOutboundQueueSize(1024), pubsub.WithValidateQueueSize(1024)}
	ps, err := pubsub.NewGossipSub(t.Context(), e.Host, slices.Concat(roomy, options)...)
	must(t, err)
	e.topic, err = ps.Join(topicName)
	must(t, err)
	sub, err := e.topic.Subscribe(pubsub.WithBufferSize(1024))
	must(t, err)
	go e.listen(t.Context(), sub)
	return e
}

func (e *end) listen(ctx context.Context, sub *pubsub.Subscription) {
	for {
		m, err := sub.Next(ctx)
		if err != nil {
			return
		}
		if m.ReceivedFrom != e.ID() {
			e.mu.Lock()
			e.heard = append(e.heard, string(m.Data))
			e.mu.Unlock()
		}
	}
}

func (e *end) say(text string) {
	must(e.t, e.topic.Publish(e.t.Context(), []byte(text)))
}

func (e *end) messages() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.heard)
}

func (e *end) await(text string) {
	e.t.Helper()
	testkit.Eventually(e.t, "hearing "+text, func() bool { return slices.Contains(e.messages(), text) })
}

func connect(t *testing.T, options ...pubsub.Option) (a, b *end) {
	t.Helper()
	a, b = newEnd(t, options), newEnd(t, options)
	must(t, a.Connect(t.Context(), peer.AddrInfo{ID: b.ID(), Addrs: b.Addrs()}))
	testkit.Eventually(t, "both subscribed", func() bool {
		return len(a.topic.ListPeers()) == 1 && len(b.topic.ListPeers()) == 1 && len(a.Peers()) == 1 && len(b.Peers()) == 1
	})
	return a, b
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLatencyDelaysMessagesSideBySide(t *testing.T) {
	const latency, count = time.Second, 300 // one after another would outlast the test's patience
	a, b := connect(t)
	a.SetAll(Conditions{Latency: latency})
	start := time.Now()
	for i := range count {
		a.say(strconv.Itoa(i))
	}
	b.await("0")
	if took := time.Since(start); took < latency {
		t.Errorf("a message arrived after %v on a link of %v", took, latency)
	}
	testkit.Eventually(t, "all messages", func() bool { return len(b.messages()) == count })
}

func TestMessagesInFlightDoNotOutliveTheHost(t *testing.T) {
	a, b := connect(t)
	a.SetAll(Conditions{Latency: time.Hour})
	must(t, a.Inject(b.ID(), topicName, []byte("late")))
	must(t, b.Close())
	testkit.Eventually(t, "the stream is forgotten", func() bool { return len(a.Peers()) == 0 })
	if err := a.Inject(b.ID(), topicName, nil); !errors.Is(err, ErrNoStream) {
		t.Errorf("Inject after the peer left: %v", err)
	}
}

func TestLossTakesItsShare(t *testing.T) {
	const count = 400
	a, b := connect(t)
	a.Set(b.ID(), Conditions{Loss: 0.5})
	for i := range count {
		a.say(strconv.Itoa(i))
	}
	testkit.Eventually(t, "each message heard or dropped", func() bool { return len(b.messages())+int(a.Dropped()) >= count })
	if heard, dropped := len(b.messages()), a.Dropped(); heard < count/4 || dropped < count/4 {
		t.Errorf("%d heard and %d dropped at a loss of one half", heard, dropped)
	}
}

func TestCutStopsBothDirectionsAndHeals(t *testing.T) {
	a, b := connect(t)
	a.Set(b.ID(), Conditions{Cut: true})
	a.say("out")
	b.say("in")
	testkit.Eventually(t, "both dropped", func() bool { return a.Dropped() == 2 })
	if heard := append(a.messages(), b.messages()...); len(heard) > 0 {
		t.Errorf("%q crossed a cut", heard)
	}
	a.SetAll(Conditions{})
	a.say("healed out")
	b.say("healed in")
	b.await("healed out")
	a.await("healed in")
}

func TestTampering(t *testing.T) {
	a, b := connect(t, pubsub.WithNoAuthor(), pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
		pubsub.WithMessageIdFn(func(m *pb.Message) string { return string(m.Data) }))
	a.Rewrite(func(_ peer.ID, data []byte) [][]byte { return [][]byte{[]byte("hidden"), bytes.ToUpper(data)} })
	b.Filter(func(from peer.ID, data []byte) bool { return from == a.ID() && string(data) != "hidden" })
	a.say("said")
	b.await("SAID")
	must(t, a.Inject(b.ID(), topicName, []byte("injected")))
	b.await("injected")
	if heard := b.messages(); len(heard) != 2 {
		t.Errorf("heard %q, want only the rewritten and the injected message", heard)
	}
}

func FuzzFrames(f *testing.F) {
	valid, _ := encodeFrame(&pb.RPC{Publish: []*pb.Message{{Data: []byte("x")}}})
	f.Add(valid)
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0x7f})
	f.Add([]byte{2, 0xff})
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := readFrame(bufio.NewReader(bytes.NewReader(data)))
		if err != nil {
			return
		}
		if len(frame) > len(data) {
			t.Fatalf("%d bytes gave a frame of %d", len(data), len(frame))
		}
		if rpc, err := decodeFrame(frame); err == nil {
			_, err = encodeFrame(rpc)
			must(t, err)
		}
	})
}
