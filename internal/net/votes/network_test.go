package votes

import (
	"context"
	"crypto/ed25519"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A testNetwork starts nodes on real hosts, with routers of one kind.
type testNetwork struct {
	t         *testing.T
	seed      uint64
	committee wire.Committee
	keys      []*config.Key
	router    func(context.Context, host.Host, ...pubsub.Option) (*pubsub.PubSub, error)
	options   []pubsub.Option
	shape     netem.Conditions // of each node that is started from now on
}

func newTestNetwork(t *testing.T, members int, options ...pubsub.Option) *testNetwork {
	t.Helper()
	n := &testNetwork{t: t, seed: testkit.Seed(t), router: pubsub.NewGossipSub, options: options}
	for range members {
		key, err := config.GenerateKey()
		must(t, err)
		n.keys = append(n.keys, key)
		n.committee.Keys = append(n.committee.Keys, key.PublicKey())
	}
	return n
}

// A node is a topic with a receiver that only keeps count.
type node struct {
	*Topic
	network *testNetwork
	member  int        // -1 for an observer
	host    *link.Host // under its streams, and not under its router
	traffic *netem.Traffic
	number  atomic.Uint64

	untilNextEpoch atomic.Int64 // it installs epoch 1 when it has been asked for it so often
	inNextEpoch    atomic.Bool

	published, topicOut atomic.Int64 // envelopes that its router was given, and copies that it sent

	mu        sync.Mutex
	delivered map[string]int
	numbers   map[[2]uint64]bool
}

func (n *testNetwork) newHost(options ...libp2p.Option) host.Host {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport), libp2p.ChainOptions(options...), libp2p.DisableMetrics())
	must(n.t, err)
	n.t.Cleanup(func() { _ = h.Close() })
	return h
}

// start returns a node that has said nothing yet.
func (n *testNetwork) start(member int) *node {
	wires := netem.New(n.shape, nil)
	h := n.newHost(wires.Option())
	started := &node{traffic: wires.Traffic(), network: n, member: member, host: link.Wrap(h, n.seed), delivered: map[string]int{}, numbers: map[[2]uint64]bool{}}
	router, err := n.router(n.t.Context(), h, append(slices.Clone(n.options), pubsub.WithEventTracer(started))...)
	must(n.t, err)
	started.Topic, err = Join(started.host, router, n.committee.Network)
	must(n.t, err)
	n.t.Cleanup(func() { must(n.t, started.Close()) })
	must(n.t, started.Listen(started))
	return started
}

func (n *testNetwork) observer() *node { return n.start(-1) }

// members starts the first few, who each say something and so take calls.
func (n *testNetwork) members(count int) (all []*node) {
	for member := range count {
		all = append(all, n.start(member))
		all[member].say(0)
	}
	return all
}

func (n *node) Trace(event *pb.TraceEvent) {
	if event.GetPublishMessage() != nil {
		n.published.Add(1)
	}
	n.topicOut.Add(int64(len(event.GetSendRPC().GetMeta().GetMessages())))
}

func (n *node) Committee(epoch uint64) *wire.Committee {
	if epoch > 1 || (epoch == 1 && n.untilNextEpoch.Add(-1) != 0 && !n.inNextEpoch.Load()) {
		return nil
	}
	if epoch == 1 {
		n.inNextEpoch.Store(true)
	}
	committee := n.network.committee
	committee.Epoch = epoch
	return &committee
}

func (n *node) Deliver(v *wire.Verified) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	place := [2]uint64{uint64(v.Sender), v.Number}
	news := !n.numbers[place]
	n.numbers[place] = true
	n.delivered[string(v.Sealed)]++
	return news
}

func (*node) Answer(string, []byte) ([][]byte, error) { return nil, nil }

func (n *node) Vouch(_ context.Context, network [32]byte, peer string) (wire.Credential, error) {
	return wire.NewCredential(network, peer, n.network.keys[n.member])
}

func (n *node) publicKey() ed25519.PublicKey { return n.network.committee.Keys[n.member] }

func (n *node) seal(e *wire.Envelope) []byte {
	sealed, _ := n.network.committee.Seal(e, n.network.keys[n.member]) // a key in memory cannot fail
	return sealed
}

// say publishes an envelope with a block of the given size, if any.
func (n *node) say(blockSize int) []byte {
	e := &wire.Envelope{Sender: n.member, Number: n.number.Add(1)}
	if blockSize > 0 {
		e.Parts = []wire.Part{{Ref: wire.Ref{Lane: wire.Lane{Op: wire.OpBlock, Name: "test"}}, BlockSize: blockSize, Data: make([]byte, blockSize)}}
	}
	sealed := n.seal(e)
	must(n.network.t, n.Publish(n.network.t.Context(), sealed))
	return sealed
}

// sayBulk sends a block of the largest size, in bulk envelopes.
func (n *node) sayBulk(ctx context.Context, to ed25519.PublicKey) (sealed [][]byte) {
	ref := wire.Ref{Lane: wire.Lane{Op: wire.OpBlock, Name: "test"}}
	for _, part := range wire.Split(ref, wire.Digest{}, make([]byte, wire.MaxBlockSize), 0) {
		sealed = append(sealed, n.seal(&wire.Envelope{Sender: n.member, Number: n.number.Add(1), Bulk: true, Parts: []wire.Part{part}}))
	}
	n.SendBulk(ctx, to, sealed)
	return sealed
}

// arrived counts those of some envelopes that have been delivered.
func (n *node) arrived(sealed [][]byte) (count int) {
	for _, envelope := range sealed {
		count += min(n.deliveries(envelope), 1)
	}
	return count
}

func (n *node) awaitAll(sealed [][]byte) {
	n.network.t.Helper()
	for _, envelope := range sealed {
		n.await(envelope)
	}
}

func (n *node) deliveries(sealed []byte) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.delivered[string(sealed)]
}

func (n *node) await(sealed []byte) {
	n.network.t.Helper()
	testkit.Eventually(n.network.t, "an envelope arrives", func() bool { return n.deliveries(sealed) > 0 })
}

// spares reports whether n keeps a signer's envelopes from a peer on the topic.
func (n *node) spares(p, signer *node) bool {
	return !n.routing.needs(p.host.ID(), policy.KeyOf(signer.publicKey()))
}

// join connects each of the nodes to each other.
func join(t *testing.T, nodes ...*node) {
	t.Helper()
	for i, a := range nodes {
		for _, b := range nodes[:i] {
			must(t, a.host.Connect(testkit.Patient(t), *host.InfoFromHost(b.host)))
			testkit.Eventually(t, "both are on the topic", func() bool {
				return slices.Contains(a.topic.ListPeers(), b.host.ID()) && slices.Contains(b.topic.ListPeers(), a.host.ID())
			})
		}
	}
}

// awaitStreams waits until the members get each other's envelopes on streams alone.
func awaitStreams(t *testing.T, members ...*node) {
	t.Helper()
	testkit.Eventually(t, "every stream is reported", func() bool {
		return !slices.ContainsFunc(members, func(a *node) bool {
			return slices.ContainsFunc(members, func(b *node) bool {
				return a != b && slices.ContainsFunc(members, func(signer *node) bool { return !a.spares(b, signer) })
			})
		})
	})
}

// awaitPaths waits until each member is heard by every other node, as it is once meshes have formed.
func awaitPaths(t *testing.T, nodes ...*node) {
	t.Helper()
	for _, from := range nodes {
		if from.member < 0 {
			continue
		}
		var said [][]byte
		var saidAt time.Time
		testkit.Eventually(t, "every node hears the member", func() bool {
			if time.Since(saidAt) > policy.SurveyInterval { // what is sent before there is a mesh may be lost
				said = append(said, from.say(0))
				saidAt = time.Now()
			}
			return !slices.ContainsFunc(nodes, func(to *node) bool {
				return to != from && !slices.ContainsFunc(said, func(sealed []byte) bool { return to.deliveries(sealed) > 0 })
			})
		})
	}
}

// allHear has each member speak, and checks that every other node takes in each envelope once.
func allHear(t *testing.T, nodes ...*node) {
	t.Helper()
	for _, from := range nodes {
		for _, blockSize := range []int{0, 0, wire.PartSize, 100} {
			if from.member < 0 {
				break
			}
			sealed := from.say(blockSize)
			for _, to := range nodes {
				if to == from {
					continue
				}
				to.await(sealed)
				if to.deliveries(sealed) != 1 {
					t.Errorf("an envelope was checked and delivered %d times", to.deliveries(sealed))
				}
			}
		}
	}
}
