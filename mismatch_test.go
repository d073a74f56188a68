package ccpeer_test

import (
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
)

// awaitWarning waits for one warning that has all the phrases.
func (e *embedder) awaitWarning(t *testing.T, phrases ...string) {
	t.Helper()
	testkit.Eventually(t, "a warning with "+strings.Join(phrases, ", "), func() bool {
		return slices.ContainsFunc(e.Status().Warnings, func(warning string) bool {
			return !slices.ContainsFunc(phrases, func(phrase string) bool { return !strings.Contains(warning, phrase) })
		})
	})
}

// A penalties counts the rejections that gossipsub would hold against a peer.
type penalties struct{ atomic.Int64 }

func (p *penalties) Trace(event *pb.TraceEvent) {
	harmless := []string{"", pubsub.RejectValidationIgnored, pubsub.RejectValidationThrottled, pubsub.RejectValidationQueueFull}
	if !slices.Contains(harmless, event.GetRejectMessage().GetReason()) {
		p.Add(1)
	}
}

// startOnOurRouter starts a validator on a router such as the ccpeer command builds.
func startOnOurRouter(t *testing.T, home *config.Home, signed bool, punished *penalties) *embedder {
	t.Helper()
	h := newStockHost(t)
	router, err := p2p.NewPubSub(t.Context(), h, p2p.PubSubConfig{Signed: signed, Scoring: true, Options: []pubsub.Option{pubsub.WithEventTracer(punished)}})
	must(t, err)
	e := &embedder{host: link.Wrap(h, 0), router: router, stop: func() { _ = h.Close() }}
	t.Cleanup(e.stop)
	e.embed(t, home.Network, asValidator(home, ccpeer.WithPeerScoring())...)
	return e
}

func TestWrongFileForALaterEpochIsNamedAndNotPunished(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 4)
	var punished penalties
	validators := startValidators(t, homes, pubsub.WithEventTracer(&punished))
	right, wrong := homes[0].Network.Next(homes[0].Network.Members), homes[0].Network.Next(homes[0].Network.Members)
	wrong.Members[0].Weight++
	for i, file := range []*config.Network{wrong, right, right, right} {
		must(t, validators[i].InstallEpoch(file, nil))
	}
	connectAll(t, validators...)
	validators[0].awaitWarning(t, "epoch 1", "probably here", "replace the wrong file")
	validators[1].awaitWarning(t, "epoch 1", "probably there", validators[0].host.ID().String())
	commitMany(t, validators, 0, 1)
	if count := punished.Load(); count > 0 {
		t.Errorf("honest peers were punished %d times", count)
	}
}

func TestObserverSaysThatItLacksAnEpoch(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 1)
	validator, observer := startValidators(t, homes)[0], newEmbedder(t, 0)
	observer.embed(t, homes[0].Network)
	next := homes[0].Network.Next(homes[0].Network.Members)
	must(t, validator.InstallEpoch(next, nil))
	connectAll(t, validator, observer)
	observer.awaitWarning(t, "moved to epoch 1", "InstallEpoch")
	must(t, observer.InstallEpoch(next, nil))
	testkit.Eventually(t, "the warning goes", func() bool { return len(observer.Status().Warnings) == 0 })
}

func TestSignaturePolicyMismatchIsNamedAndNotPunished(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 4)
	var punished penalties
	pair := []*embedder{startOnOurRouter(t, homes[0], false, &punished), startOnOurRouter(t, homes[1], false, &punished)}
	signer := startOnOurRouter(t, homes[2], true, &punished)
	connectAll(t, pair[0], pair[1], signer)
	signer.awaitWarning(t, "this node gossips under StrictSign", "probably here", "signed_gossip")
	pair[0].awaitWarning(t, signer.host.ID().String(), "under StrictSign", "probably there")

	author := startValidators(t, homes[3:], pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign))[0]
	connectAll(t, author, pair[1])
	author.awaitWarning(t, "add pubsub.WithNoAuthor()")
	signer.stop()
	pair[1].awaitWarning(t, author.host.ID().String(), "without WithNoAuthor")

	// A peer that does not say what its policy is, as release 0.1.0 does not.
	mute := newEmbedder(t, 0)
	topic, err := mute.router.Join(p2p.TopicName(homes[0].Network.ID()))
	must(t, err)
	_, err = topic.Relay()
	must(t, err)
	connectAll(t, mute, pair[0])
	testkit.Eventually(t, "its messages give it away", func() bool {
		must(t, topic.Publish(t.Context(), []byte("signed")))
		return strings.Contains(strings.Join(pair[0].Status().Warnings, ""), mute.host.ID().String())
	})
	if count := punished.Load(); count > 0 {
		t.Errorf("honest peers were punished %d times", count)
	}
}

func TestSmallMessageLimitIsNamed(t *testing.T) {
	t.Parallel()
	startValidators(t, newHomes(t, 1), pubsub.WithMaxMessageSize(64<<10))[0].awaitWarning(t, "WithMaxMessageSize is 65536", "at least 266240")
}

func TestCopyOnAnotherTopicDoesNotHideAnEnvelope(t *testing.T) {
	t.Parallel()
	homes, others := newHomes(t, 4), newHomes(t, 4)
	hashOfData := pubsub.WithMessageIdFn(func(m *pb.Message) string {
		sum := sha256.Sum256(m.GetData())
		return string(sum[:])
	})
	victim := startValidators(t, homes[:1], append(slices.Clone(strictNoSign), hashOfData)...)[0]
	sibling := *victim
	sibling.embed(t, others[0].Network)
	var transactions atomic.Int64
	must(t, victim.router.RegisterTopicValidator("transactions", func(context.Context, peer.ID, *pubsub.Message) bool {
		return transactions.Add(1) == 0
	}))
	own, err := victim.router.Join("transactions")
	must(t, err)
	_, err = own.Relay()
	must(t, err)

	stranger := newImpostor(t, homes[0].Network, victim)
	envelope := stranger.seal(t, homes[0].Network, 1, homes[1].Key, voteAt(0, wire.Done, "v"))
	must(t, stranger.host.Inject(victim.host.ID(), p2p.TopicName(others[0].Network.ID()), envelope))
	testkit.Eventually(t, "the other network sees the copy", func() bool { return sibling.Status().Counters.Rejected == 1 })
	must(t, stranger.host.Inject(victim.host.ID(), "transactions", envelope))
	testkit.Eventually(t, "the host's own topic sees the copy", func() bool { return transactions.Load() == 1 })
	stranger.send(t, envelope)
	testkit.Eventually(t, "the original arrives", func() bool { return victim.Status().Counters.EnvelopesReceived == 1 })
}
