package ccpeer_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
)

// embedder is an application with a stock libp2p host and gossipsub of its own.
type embedder struct {
	*ccpeer.Node
	host   *link.Host
	router *pubsub.PubSub
	stop   func()
}

var strictNoSign = []pubsub.Option{
	pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
	pubsub.WithNoAuthor(),
	pubsub.WithMessageIdFn(func(m *pb.Message) string { return string(m.GetData()) }),
}

func newEmbedder(t testing.TB, seed uint64, options ...pubsub.Option) *embedder {
	t.Helper()
	return embedderOn(t, newStockHost(t), seed, options...)
}

func newStockHost(t testing.TB, options ...libp2p.Option) host.Host {
	t.Helper()
	h, err := libp2p.New(append(options, libp2p.ListenAddrStrings(loopback.Listen), libp2p.DisableMetrics())...)
	must(t, err)
	return h
}

func embedderOn(t testing.TB, h host.Host, seed uint64, options ...pubsub.Option) *embedder {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	e := &embedder{host: link.Wrap(h, seed), stop: sync.OnceFunc(func() { cancel(); must(t, h.Close()) })}
	t.Cleanup(e.stop)
	router, err := pubsub.NewGossipSub(ctx, e.host, options...)
	must(t, err)
	e.router = router
	return e
}

func (e *embedder) embed(t testing.TB, network *config.Network, options ...ccpeer.Option) {
	t.Helper()
	node, err := ccpeer.New(e.host, e.router, network, options...)
	must(t, err)
	t.Cleanup(func() { must(t, node.Close()) })
	e.Node = node
}

// relay forwards a network's gossip, as a bare pubsub peer can.
func (e *embedder) relay(t testing.TB, network *config.Network) {
	t.Helper()
	topic, err := e.router.Join(p2p.TopicName(network.ID()))
	must(t, err)
	_, err = topic.Relay()
	must(t, err)
}

func asValidator(home *config.Home, more ...ccpeer.Option) []ccpeer.Option {
	return append([]ccpeer.Option{ccpeer.WithSigner(home.Key), ccpeer.WithCoinShare(home.CoinShare), ccpeer.WithDataDir(home.Dir)}, more...)
}

func newHomes(t testing.TB, validators int) []*config.Home {
	t.Helper()
	homes, err := localnet.New(localnet.Options{Validators: validators, Dir: t.TempDir()})
	must(t, err)
	return homes
}

// startValidators starts a validator for each home, not yet connected.
func startValidators(t testing.TB, homes []*config.Home, options ...pubsub.Option) (validators []*embedder) {
	t.Helper()
	seed := testkit.Seed(t)
	for i, home := range homes {
		e := newEmbedder(t, seed+uint64(i), options...)
		e.embed(t, home.Network, asValidator(home)...)
		validators = append(validators, e)
	}
	return validators
}

func connect(t testing.TB, a, b host.Host) {
	t.Helper()
	must(t, loopback.Connect(testkit.Patient(t), a, b))
}

func connectAll(t testing.TB, all ...*embedder) {
	t.Helper()
	for i, a := range all {
		for _, b := range all[:i] {
			connect(t, a.host, b.host)
		}
	}
}

// onEach runs call on every validator at once, and returns the results.
func onEach[T any](t testing.TB, validators []*embedder, call func(int, *ccpeer.Node) (T, error)) []T {
	t.Helper()
	results, errs := make([]T, len(validators)), make([]error, len(validators))
	var calls sync.WaitGroup
	for i, v := range validators {
		calls.Go(func() { results[i], errs[i] = call(i, v.Node) })
	}
	calls.Wait()
	for _, err := range errs {
		must(t, err)
	}
	return results
}

func allEqual(t testing.TB, values [][]byte) []byte {
	t.Helper()
	if slices.ContainsFunc(values, func(v []byte) bool { return !bytes.Equal(v, values[0]) }) {
		t.Fatalf("the validators disagree: %.40q", values)
	}
	return values[0]
}

func valueOf(seq uint64) []byte { return fmt.Appendf(nil, "%032d", seq) }

// commitMany runs unanimous instances [from, to) and checks every outcome.
func commitMany(t testing.TB, validators []*embedder, from, to uint64) {
	t.Helper()
	onEach(t, validators, func(_ int, node *ccpeer.Node) (struct{}, error) {
		ctx := testkit.Patient(t)
		for seq := from; seq < to; seq++ {
			if err := node.Propose(ctx, ccpeer.OpGraded, idAt(seq), valueOf(seq)); err != nil {
				return struct{}{}, err
			}
		}
		for seq := from; seq < to; seq++ {
			if d, err := node.Graded(ctx, idAt(seq), valueOf(seq)); err != nil || d.Grade != 2 || !bytes.Equal(d.Value, valueOf(seq)) {
				return struct{}{}, fmt.Errorf("instance %d gave %+v, %w; stalled: %+v", seq, d, err, node.Stalled(1))
			}
		}
		return struct{}{}, nil
	})
}

// impostor publishes on a network's topic without a Node.
type impostor struct {
	*embedder
	topic  string
	number uint64
}

func newImpostor(t testing.TB, network *config.Network, victim *embedder) *impostor {
	t.Helper()
	i := &impostor{embedder: newEmbedder(t, 0, strictNoSign...), topic: p2p.TopicName(network.ID())}
	i.relay(t, network)
	connect(t, i.host, victim.host)
	testkit.Eventually(t, "a pubsub stream opens", func() bool { return len(i.host.Peers()) == 1 })
	return i
}

func (i *impostor) seal(t testing.TB, network *config.Network, sender int, key *config.Key, votes ...wire.Vote) []byte {
	t.Helper()
	i.number++
	committee := wire.Committee{Network: network.ID(), Epoch: network.Epoch, Hash: network.CommitteeHash()}
	sealed, err := committee.Seal(&wire.Envelope{Epoch: network.Epoch, Sender: sender, Number: i.number, Votes: votes}, key)
	must(t, err)
	return sealed
}

func (i *impostor) send(t testing.TB, data []byte) {
	t.Helper()
	must(t, i.host.Inject(i.host.Peers()[0], i.topic, data))
}

func idAt(seq uint64) ccpeer.ID { return ccpeer.ID{Lane: "test", Seq: seq} }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
