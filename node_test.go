package ccpeer_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/goleak"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestEveryOperationOnTheCallersOwnHost(t *testing.T) {
	for name, options := range map[string][]pubsub.Option{"StrictSign": nil, "StrictNoSign": strictNoSign} {
		t.Run(name, func(t *testing.T) {
			validators := startValidators(t, newHomes(t, 4), options...)
			connectAll(t, validators...)
			checkGradedOperations(t, validators)
			checkExactOperations(t, validators)
		})
	}
}

func checkGradedOperations(t *testing.T, validators []*embedder) {
	ctx := testkit.Patient(t)
	for i, got := range onEach(t, validators, func(i int, n *ccpeer.Node) ([4]ccpeer.Decision, error) {
		crusader, err1 := n.Crusader(ctx, idAt(0), []byte("a"))
		commit, err2 := n.Graded(ctx, idAt(0), []byte("b"))
		centre, err3 := n.Graded(ctx, idAt(1), valueOf(uint64(i)))
		adopt, err4 := n.AdoptCommit(ctx, idAt(0), valueOf(uint64(i)))
		return [4]ccpeer.Decision{crusader, commit, centre, adopt}, errors.Join(err1, err2, err3, err4)
	}) {
		want := [4]ccpeer.Decision{{Value: []byte("a"), Grade: 1}, {Value: []byte("b"), Grade: 2}, {}, {Value: valueOf(uint64(i)), Grade: 1}}
		if !slices.EqualFunc(got[:], want[:], func(a, b ccpeer.Decision) bool { return a.Grade == b.Grade && bytes.Equal(a.Value, b.Value) }) {
			t.Errorf("validator %d decided %+v, want %+v", i, got, want)
		}
	}
}

func checkExactOperations(t *testing.T, validators []*embedder) {
	ctx := testkit.Patient(t)
	same := func(call func(int, *ccpeer.Node) ([]byte, error)) []byte {
		return allEqual(t, onEach(t, validators, call))
	}
	elect := func(seq uint64, preferred string) string {
		return string(same(func(_ int, n *ccpeer.Node) ([]byte, error) {
			leader, err := n.ElectLeader(ctx, idAt(seq), preferred)
			return []byte(leader.Name), err
		}))
	}
	if got := same(func(i int, n *ccpeer.Node) ([]byte, error) { return n.Agree(ctx, idAt(0), valueOf(uint64(i))) }); got != nil {
		t.Errorf("distinct inputs agreed on %q", got)
	}
	same(func(i int, n *ccpeer.Node) ([]byte, error) { return n.Agree(ctx, idAt(1), valueOf(uint64(i%2))) })
	if preferred, drawn := elect(0, "node2"), elect(1, ""); preferred != "node2" || !strings.HasPrefix(drawn, "node") {
		t.Errorf("elected %q and %q", preferred, drawn)
	}
	candidate := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, ccpeer.MaxBlockSize) }
	block := same(func(i int, n *ccpeer.Node) ([]byte, error) { return n.NextBlock(ctx, idAt(0), candidate(i)) })
	if !bytes.Equal(block, candidate(int(block[0]))) {
		t.Error("the block is nobody's candidate")
	}
}

func TestCancelledWaitKeepsVotingAndARestartKeepsTheOutcome(t *testing.T) {
	homes := newHomes(t, 4)
	validators := startValidators(t, homes[:3])
	impatient, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	first := validators[0]
	if _, err := first.Graded(impatient, idAt(0), valueOf(0)); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("waiting alone gave %v", err)
	}
	outcomes := first.Outcomes(testkit.Patient(t))
	connectAll(t, validators...)
	commitMany(t, validators[1:], 0, 1)
	if got := <-outcomes; got.ID != idAt(0) || got.Op != ccpeer.OpGraded || got.Grade != 2 {
		t.Fatalf("the stream gave %+v", got)
	}

	must(t, first.Close())
	if _, err := first.Graded(t.Context(), idAt(0), valueOf(0)); !errors.Is(err, ccpeer.ErrClosed) {
		t.Fatalf("a closed node gave %v", err)
	}
	first.embed(t, homes[0].Network, asValidator(homes[0])...)
	if got, err := first.Graded(testkit.Patient(t), idAt(0), []byte("other")); !bytes.Equal(got.Value, valueOf(0)) {
		t.Fatalf("after a restart it gave %+v, %v", got, err)
	}
	commitMany(t, validators, 1, 2)
}

func TestOtherTopicsAreLeftAlone(t *testing.T) {
	validators := startValidators(t, newHomes(t, 4)[:2])
	var topics []*pubsub.Topic
	var received *pubsub.Subscription
	for _, v := range validators {
		topic, err := v.router.Join("transactions")
		must(t, err)
		received, err = topic.Subscribe()
		must(t, err)
		topics = append(topics, topic)
	}
	connectAll(t, validators...)
	passes := func(when string) {
		testkit.Eventually(t, "a transaction arrives "+when, func() bool {
			must(t, topics[0].Publish(t.Context(), []byte(when)))
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			defer cancel()
			msg, err := received.Next(ctx)
			return err == nil && string(msg.GetData()) == when
		})
	}
	passes("beside the nodes")
	for _, v := range validators {
		must(t, v.Close())
	}
	passes("after they close")
}

func TestOpeningAndClosingLeaksNothing(t *testing.T) {
	seed, home := testkit.Seed(t), newHomes(t, 1)[0]
	registry := prometheus.NewRegistry()
	use := func(e *embedder, seq uint64) {
		e.embed(t, home.Network, asValidator(home, ccpeer.WithMetrics(registry))...)
		e.Outcomes(context.Background()) // never read
		commitMany(t, []*embedder{e}, seq, seq+1)
	}
	rounds := uint64(100)
	if testing.Short() {
		rounds = 5
	}
	before := goleak.IgnoreCurrent()
	lasting := newEmbedder(t, seed)
	for seq := range rounds {
		use(lasting, seq)
		must(t, lasting.Close())
	}
	if topics := lasting.router.GetTopics(); len(topics) > 0 {
		t.Errorf("still on the topics %v", topics)
	}
	lasting.stop()
	for seq := range rounds {
		e := newEmbedder(t, seed)
		use(e, seq)
		e.stop()
		must(t, e.Close())
	}
	testkit.Eventually(t, "every goroutine ends", func() bool { return goleak.Find(before) == nil })
}

func TestMetricsFollowTheNode(t *testing.T) {
	home, registry := newHomes(t, 1)[0], prometheus.NewPedanticRegistry()
	e := newEmbedder(t, 0)
	e.embed(t, home.Network, asValidator(home, ccpeer.WithMetrics(registry))...)
	commitMany(t, []*embedder{e}, 0, 3)
	families, err := registry.Gather()
	must(t, err)
	var decided float64
	for _, family := range families {
		if family.GetName() == "ccpeer_decided_total" {
			decided = family.GetMetric()[0].GetCounter().GetValue()
		}
	}
	if decided != 3 {
		t.Fatalf("ccpeer_decided_total is %v", decided)
	}
}

func TestNewRefusesUnsafeSetUpsAndCleansUp(t *testing.T) {
	homes, other := newHomes(t, 4), newHomes(t, 4)
	home, e := homes[0], newEmbedder(t, 0)
	e.embed(t, home.Network, asValidator(home)...)
	must(t, e.Close())
	for says, attempt := range map[string]struct {
		network *config.Network
		options []ccpeer.Option
	}{
		"remember its votes": {home.Network, []ccpeer.Option{ccpeer.WithSigner(home.Key)}},
		"exclude":            {home.Network, asValidator(home, ccpeer.WithMemoryOnly())},
		"key":                {home.Network, asValidator(homes[1], ccpeer.WithDataDir(home.Dir))},
		"network":            {other[0].Network, asValidator(home)},
		"share":              {home.Network, asValidator(home, ccpeer.WithCoinShare(homes[1].CoinShare))},
		"peer scoring":       {home.Network, asValidator(home, ccpeer.WithPeerScoring())},
		"nil":                {nil, nil},
	} {
		if _, err := ccpeer.New(e.host, e.router, attempt.network, attempt.options...); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
	e.embed(t, home.Network, asValidator(home, ccpeer.WithCoinShare(nil))...)
	if _, err := e.Agree(t.Context(), idAt(0), []byte("v")); !errors.Is(err, ccpeer.ErrUnsupported) {
		t.Errorf("agreeing without a coin gave %v", err)
	}
}

func TestOldEpochFinishesUnderItsOwnCommittee(t *testing.T) {
	homes := newHomes(t, 4)
	validators := startValidators(t, homes)
	connectAll(t, validators...)
	must(t, validators[3].Propose(t.Context(), ccpeer.OpGraded, idAt(0), valueOf(0)))

	next := homes[0].Network.Next(homes[0].Network.Members[:2])
	for _, v := range validators {
		must(t, v.InstallEpoch(next, nil))
	}
	id, ctx := ccpeer.ID{Epoch: 1, Lane: "test"}, testkit.Patient(t)
	if err := validators[3].Propose(ctx, ccpeer.OpGraded, id, []byte("new")); !errors.Is(err, ccpeer.ErrObserver) {
		t.Fatalf("a former member's proposal gave %v", err)
	}
	onEach(t, validators[:2], func(_ int, n *ccpeer.Node) (ccpeer.Decision, error) { return n.Graded(ctx, id, []byte("new")) })
	if got, err := validators[3].Await(ctx, ccpeer.OpGraded, id); string(got.Value) != "new" {
		t.Fatalf("the former member learnt %+v, %v", got, err)
	}
	commitMany(t, validators[1:], 0, 1)

	must(t, validators[0].RetireEpoch(0))
	if got := validators[0].Status().Epochs; !slices.Equal(got, []uint64{1}) {
		t.Fatalf("the epochs are %v", got)
	}
}
