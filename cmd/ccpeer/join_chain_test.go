package main_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/p2p"
)

const (
	blocksPerEpoch = 4
	chainToken     = "secret"
)

// An embedder is another program: the one validator of a chain, on a host of its
// own. The validator takes a new name in each epoch.
type embedder struct {
	*chaintest.Node
	cluster *chaintest.Cluster
	addr    string
	goal    atomic.Uint64
	applied atomic.Uint64
}

func embed(t *testing.T, servesFile bool, options ...ccpeer.Option) *embedder {
	t.Helper()
	testkit.Binary(t)
	c := chaintest.New(t, chaintest.Config{Validators: 1, Options: options, Patience: testkit.Patience})
	e := &embedder{Node: c.Nodes[0], cluster: c}
	e.Start(e, 0)
	e.addr = fmt.Sprintf("%s/p2p/%s", e.Host.Addrs()[0], e.Host.ID())
	if servesFile {
		value(p2p.ServeNetwork(e.Host, c.Network))
	}
	return e
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (e *embedder) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	switch {
	case parent.Height >= e.goal.Load():
		<-ctx.Done()
		return nil, ctx.Err()
	case parent.Height == 1:
		return []byte("\x1b[2J\n"), nil
	case parent.Height == 2:
		return nil, nil
	}
	return fmt.Append(nil, "tx", parent.Height+1), nil
}

func (*embedder) Verify(context.Context, ccpeer.Block) error { return nil }

func (e *embedder) Commit(_ context.Context, b ccpeer.Block) error {
	e.applied.Store(b.Height)
	return nil
}

func (e *embedder) Committee(context.Context) ([]config.Member, error) {
	m := e.Member
	m.Name = fmt.Sprint("node", (e.applied.Load()+1)/blocksPerEpoch)
	return []config.Member{m}, nil
}

func (e *embedder) growTo(height uint64) {
	e.goal.Store(height)
	e.cluster.Await("the chain grows", func() bool { return e.ChainStatus().Certified == height })
}

// An observer is a "ccpeer join --json" with no home.
type observer struct {
	*process
	daemon.Banner
}

func observe(t *testing.T, args ...string) *observer {
	t.Helper()
	args = append([]string{"join", "--json", "--api", "127.0.0.1:0"}, args...)
	o := &observer{process: launchWith(t, withEnv("CCPEER_API_TOKEN="+chainToken, "TMPDIR="+t.TempDir()), args...)}
	o.says("}\n")
	if err := json.NewDecoder(strings.NewReader(o.stdout.String())).Decode(&o.Banner); err != nil {
		t.Fatal(err)
	}
	return o
}

// prints waits for the last of some heights, and demands those and nothing else after the banner.
func (o *observer) prints(first, last uint64) {
	o.t.Helper()
	o.says(fmt.Sprintf(`{"height":%d,`, last))
	for i, line := range strings.Split(strings.TrimSpace(o.stdout.String()), "\n")[1:] {
		if want := fmt.Sprintf(`{"height":%d,`, first+uint64(i)); !strings.HasPrefix(line, want) {
			o.t.Fatalf("it printed %s where %s was due", line, want)
		}
	}
}

func (o *observer) try(route string) (status int, body []byte) {
	o.t.Helper()
	request := value(http.NewRequestWithContext(patientContext(o.t), http.MethodGet, "http://"+o.API+route, nil))
	request.Header.Set("Authorization", "Bearer "+chainToken)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		o.t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode, value(io.ReadAll(response.Body))
}

func (o *observer) get(route string, status int, says string) []byte {
	o.t.Helper()
	got, body := o.try(route)
	if got != status || !strings.Contains(string(body), says) {
		o.t.Fatalf("%s: got %d %s, want %d %s", route, got, body, status, says)
	}
	return body
}

func (o *observer) status() api.Status {
	return value(api.Client{Addr: o.API, Token: chainToken}.Status(patientContext(o.t)))
}

func (o *observer) ask(args ...string) *process {
	return launchWith(o.t, withEnv("CCPEER_API_TOKEN="+chainToken), append(args, "--api", o.API)...)
}

func saved(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAnObserverFollowsAChainThroughItsEpochsAndProvesIt(t *testing.T) {
	t.Parallel()
	e := embed(t, true)
	e.growTo(6)
	o := observe(t, "--bootstrap", e.addr)
	e.growTo(10)
	o.prints(1, 10)

	var block api.Block
	if err := json.Unmarshal(o.get("/v1/chain/9", 200, `"payload":"747839"`), &block); err != nil {
		t.Fatal(err)
	}
	o.get("/v1/chain/3", 200, `"payload":""`)
	o.get("/v1/chain/4", 200, `"next":[{"name":"node1"`)
	o.get("/v1/chain/11", 404, "undecided")
	o.get("/v1/chain/0/proof", 400, "heights begin at 1")
	o.get("/v1/chain/9/proof?trusted_epoch=7", 404, "unknown_epoch")
	o.get("/v1/chain/9/proof?epoch=1", 400, "trusted_epoch=NUMBER")

	network, proof := saved(t, "network.toml", value(e.cluster.Network.Marshal())), o.get("/v1/chain/9/proof", 200, "hand_overs")
	verify := func(proof []byte) *process {
		return launch(t, "verify", "--network", network, saved(t, "proof.json", proof))
	}
	verify(proof).exits(0, fmt.Sprintf(`valid: block 9 has the hash %x; "node2" proposed it`, []byte(block.Hash)))
	verify([]byte(strings.Replace(string(proof), `"proposer":"node2"`, `"proposer":"node0"`, 1))).exits(1, "does not hold")
	verify(o.get("/v1/chain/9/proof?trusted_epoch=1", 200, "")).exits(1, "trusts epoch 1")

	testkit.Eventually(t, "only the last epoch is left, and its members are heard", func() bool {
		status := o.status()
		return slices.Equal(status.Epochs, []uint64{2}) && status.Quorum && len(status.Warnings) == 0
	})
	o.ask("status").exits(0, "chain       height 10 in epoch 2, proved up to 10, kept from 1\nproposer    node2, in slot")
	o.ask("propose", "--op", "chain", "slot/1", "x").exits(1, "a chain takes no proposals")

	e.Stop()
	testkit.Eventually(t, "the chain is stuck", func() bool { c := o.status().Chain; return c.Stuck != "" && len(c.Silent) > 0 })
	o.ask("status").exits(0, "silent      node2\nSTUCK       no outcome of slot")

	second := launch(t, "join", "--bootstrap", o.Addrs[0])
	second.says(`: "tx10" (74783130)`)
	for _, text := range []string{"height 2 by node0, hash ", ": 1b5b324a0a\n", ": 0 bytes\n", "; epoch 1 goes to node1\n"} {
		second.says(text)
	}
}

func TestAnObserverResumesAboveWhatItHasPruned(t *testing.T) {
	t.Parallel()
	e := embed(t, true)
	args := []string{"--bootstrap", e.addr, "--data-dir", t.TempDir(), "--retention", "2"}
	e.growTo(9)
	o := observe(t, args...)
	o.prints(1, 9)
	testkit.Eventually(t, "it prunes", func() bool { status, _ := o.try("/v1/chain/7"); return status != http.StatusOK })
	o.get("/v1/chain/1", 410, "pruned")
	if code := o.end(syscall.SIGTERM); code != 0 || strings.Contains(o.stderr.String(), "ERROR") {
		t.Errorf("exit code %d", code)
	}
	e.growTo(14)
	observe(t, args...).prints(10, 14)
}

func TestAnObserverOfAPrunedChainBeginsLateButLeavesNoGap(t *testing.T) {
	t.Parallel()
	e := embed(t, true, ccpeer.WithRetention(3))
	e.growTo(10)
	testkit.Eventually(t, "it prunes", func() bool { _, err := e.Chain.Block(t.Context(), 7); return err != nil })
	fresh, resuming := observe(t, "--bootstrap", e.addr), observe(t, "--bootstrap", e.addr, "--after", "2")
	observe(t, "--bootstrap", e.addr, "--after", "9").prints(10, 10)
	fresh.prints(9, 10)
	fresh.says("begins after block 8")

	resuming.says("no longer follows the chain")
	resuming.ask("status").exits(1, "--after HEIGHT")
	resuming.get("/readyz", 503, "the chain has stopped")

	// Followers sign nothing, so their word that blocks are gone never stops a chain.
	e.Stop()
	observe(t, "--bootstrap", fresh.Addrs[0]).prints(9, 10)
}

func TestAnEmbedderThatServesNoFileIsFollowedFromACopy(t *testing.T) {
	t.Parallel()
	e := embed(t, false)
	e.growTo(2)
	refused := launch(t, "join", "--bootstrap", e.addr)
	observe(t, "--bootstrap", e.addr, "--home", filepath.Dir(saved(t, "network.toml", value(e.cluster.Network.Marshal())))).prints(1, 2)
	refused.exits(1, "give that as --home")
}

func TestAnObserverOfANetworkWithoutAChainSaysNothingOfOne(t *testing.T) {
	t.Parallel()
	validator, dir := joinAs(t, saveHomes(t, 1)[0]), t.TempDir()
	o := observe(t, "--bootstrap", validator.Addrs[0], "--data-dir", dir)
	commitOn(t, []*joined{validator}, "demo/1", "hello")
	o.says(`"instance":"demo/1"`)
	o.get("/v1/chain/1", 404, "no_chain")
	o.get("/metrics", 200, fmt.Sprintf("chain_timer_milliseconds{network=%q} 0\n", o.NetworkID))
	status := o.get("/v1/status", 200, `"ready":true`)
	if all := fmt.Sprint(string(status), &o.stdout, &o.stderr, value(os.ReadDir(dir))); strings.Contains(all, "chain") {
		t.Errorf("it speaks of a chain: %s", all)
	}
}
