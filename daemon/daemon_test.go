package daemon

import (
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/proof"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newHomes(t *testing.T, validators int) []*config.Home {
	t.Helper()
	homes, err := localnet.New(localnet.Options{Validators: validators, Dir: t.TempDir()})
	check(t, err)
	for _, home := range homes {
		check(t, home.Save())
	}
	return homes
}

func start(t *testing.T, o Options) *Daemon {
	t.Helper()
	d, err := Start(t.Context(), o)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

func through(d *Daemon) config.Settings { return config.Settings{Bootstrap: d.Addrs()[:1]} }

func TestLaterEpochsAreInstalledWhileRunningAndAtStart(t *testing.T) {
	home := newHomes(t, 1)[0]
	next := home.Network.Next(home.Network.Members)
	shares, err := config.DealCoin(next)
	check(t, err)
	d := start(t, Options{Home: home})

	dir := filepath.Join(home.Dir, epochsDir, "1")
	check(t, os.MkdirAll(dir, 0o700))
	check(t, next.Save(filepath.Join(dir, "network.toml")))
	testkit.Eventually(t, "a warning about the missing share", func() bool {
		return strings.Contains(strings.Join(d.status().Warnings, ""), "coin.key")
	})
	check(t, shares[0].Save(filepath.Join(dir, "coin.key")))
	testkit.Eventually(t, "the epoch is installed", func() bool {
		status := d.status()
		return slices.Contains(status.Epochs, 1) && len(status.Warnings) == 0
	})
	check(t, d.Close())

	ctx := testkit.Patient(t)
	_, err = start(t, Options{Home: home}).Node.ElectLeader(ctx, ccpeer.ID{Epoch: 1, Lane: "l"}, "")
	check(t, err)
}

func TestPinnedObserverRefusesAFileThatOnlyClaimsTheID(t *testing.T) {
	genuine := newHomes(t, 1)[0]
	pinned := genuine.Network.ID()
	forged := &config.Home{Network: genuine.Network.Next(newHomes(t, 1)[0].Network.Members)}
	forger := start(t, Options{Home: forged})

	_, err := Start(t.Context(), Options{Settings: through(forger), PinnedID: &pinned})
	if !errors.Is(err, errWrongNetwork) {
		t.Fatalf("got %v, want a refusal", err)
	}
	both := append(forger.Addrs(), start(t, Options{Home: genuine}).Addrs()...)
	if observer := start(t, Options{Settings: config.Settings{Bootstrap: both}, PinnedID: &pinned}); observer.Network.Epoch != 0 {
		t.Error("the observer took the forged file")
	}
}

func TestReadyOnlyWithPeers(t *testing.T) {
	homes := newHomes(t, 4)
	first := start(t, Options{Home: homes[0]})
	if first.ready() == nil {
		t.Error("ready with no peer")
	}
	start(t, Options{Home: homes[1], Settings: through(first)})
	testkit.Eventually(t, "ready", func() bool { return first.ready() == nil })
}

func TestObserverWithoutATokenGetsOneAndCannotPropose(t *testing.T) {
	settings := through(start(t, Options{Home: newHomes(t, 1)[0]}))
	settings.API = anyLoopbackPort
	banner := start(t, Options{Settings: settings}).Banner()
	client := api.Client{Addr: banner.API, Token: banner.Token}
	_, err := client.Decide(t.Context(), api.Instance{Op: ccpeer.OpGraded, ID: ccpeer.ID{Lane: "l"}}, []byte("a"))
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Code != "observer" {
		t.Errorf("got %v, want to be told that this is an observer", err)
	}
}

func TestRelayingAnEquivocatorCostsNothing(t *testing.T) {
	homes := newHomes(t, 4)
	scores := make(chan map[peer.ID]float64)
	offerScores := func(latest map[peer.ID]float64) {
		select {
		case scores <- latest:
		default:
		}
	}
	relay := start(t, Options{Home: homes[1]})
	withAPI := through(relay).Overlay(config.Settings{API: anyLoopbackPort})
	judge := start(t, Options{Home: homes[0], Settings: withAPI, PubSub: []pubsub.Option{
		pubsub.WithPeerScoreInspect(offerScores, 20*time.Millisecond),
	}})
	// A validator with a new data directory votes only once its peers have answered it.
	original := start(t, Options{Home: homes[3], Settings: through(relay)})
	before := ccpeer.ID{Lane: "before"}
	for _, d := range []*Daemon{relay, judge, original} {
		check(t, d.Node.Propose(t.Context(), ccpeer.OpGraded, before, []byte("a")))
	}
	_, err := judge.Node.Graded(testkit.Patient(t), before, []byte("a"))
	check(t, errors.Join(err, original.Close()))
	// Two copies of that member, which only the relay hears and which hear nothing.
	var twins []*Daemon
	for range 2 {
		home, settings := *homes[3], through(relay)
		home.Identity, settings.DataDir = nil, t.TempDir()
		check(t, os.CopyFS(settings.DataDir, os.DirFS(original.dataDir)))
		twins = append(twins, start(t, Options{Home: &home, Settings: settings, PubSub: []pubsub.Option{
			pubsub.WithPeerFilter(func(id peer.ID, _ string) bool { return id == relay.Host.ID() }),
			pubsub.WithAppSpecificRpcInspector(func(_ peer.ID, rpc *pubsub.RPC) error { rpc.Publish = nil; return nil }),
		}}))
	}
	id := ccpeer.ID{Lane: "l"}
	testkit.Eventually(t, "the judge holds evidence", func() bool {
		id.Seq++
		for i, twin := range twins {
			check(t, twin.Node.Propose(t.Context(), ccpeer.OpGraded, id, []byte{'a' + byte(i)}))
		}
		return len(judge.Node.Evidence()) > 0
	})
	<-scores
	if score, scored := (<-scores)[relay.Host.ID()]; !scored || score < 0 {
		t.Errorf("the relay scores %v (scored: %v)", score, scored)
	}
	findings, err := proof.Verify(judge.Network, get(t, judge, "/v1/evidence"))
	if err != nil || len(findings) != 1 || !strings.Contains(findings[0], "node3") {
		t.Errorf("the evidence that the API serves gives %q, %v; want it to convict node3", findings, err)
	}
}

func get(t *testing.T, d *Daemon, route string) []byte {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+d.Banner().API+route, nil)
	check(t, err)
	request.Header.Set("Authorization", "Bearer "+d.home.Token)
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return body
}
