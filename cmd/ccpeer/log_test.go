package main_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon/orderedlog"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// initChain returns the homes that init makes, changed so that they choose their own ports and know nobody.
func initChain(t *testing.T, validators int, args ...string) (homes []string) {
	t.Helper()
	dir := t.TempDir()
	launch(t, append([]string{"init", "--dir", dir, "--validators", fmt.Sprint(validators)}, args...)...).exits(0, "chain      version 2")
	for i := range validators {
		home := filepath.Join(dir, fmt.Sprint("node", i))
		if err := os.Remove(filepath.Join(home, "node.toml")); err != nil {
			t.Fatal(err)
		}
		homes = append(homes, home)
	}
	return homes
}

func receiptIn(t *testing.T, p *process) (receipt api.Receipt) {
	t.Helper()
	p.exits(0, `"height":`)
	if err := json.Unmarshal([]byte(p.stdout.String()), &receipt); err != nil {
		t.Fatal(err)
	}
	return receipt
}

func (j *joined) tx(text string) api.Receipt {
	j.t.Helper()
	return receiptIn(j.t, launch(j.t, "tx", "--home", j.home, "--json", text))
}

// proves gets a proof from the peer, and has it verified.
func (j *joined) proves(finding string, args ...string) {
	j.t.Helper()
	file := filepath.Join(j.t.TempDir(), "proof")
	launch(j.t, append([]string{"proof", "--home", j.home, "--out", file}, args...)...).exits(0, "")
	launch(j.t, "verify", "--network", filepath.Join(j.home, "network.toml"), file).exits(0, finding)
}

// holds waits until a peer's log has exactly the entries, in that order.
func holds(t *testing.T, client api.Client, entries ...string) (root string) {
	t.Helper()
	var want orderedlog.State
	for _, entry := range entries {
		want.Append([]byte(entry))
	}
	root = fmt.Sprintf("%x", want.Root())
	testkit.Eventually(t, fmt.Sprintf("the log is %q", entries), func() bool {
		return strings.Contains(string(value(client.Query(t.Context(), "state"))), root)
	})
	return root
}

func TestTheLogOrdersEntriesFromAnyPeerAndSurvivesAKill(t *testing.T) {
	t.Parallel()
	peers := joinInChain(t, initChain(t, 4, "--chain"))
	first := peers[0].tx("one")
	follow := launch(t, "follow", "--home", peers[1].home, "--from", "1")

	o := observe(t, "--bootstrap", peers[3].Addrs[0])
	second := receiptIn(t, o.ask("tx", "--json", "two"))
	if again := peers[2].tx("one"); again.Height != first.Height || second.Height <= first.Height {
		t.Errorf("the heights are %d, then %d, and %d for a repeat of the first", first.Height, second.Height, again.Height)
	}
	o.prints(1, second.Height)
	o.get("/v1/chain/latest", 200, fmt.Sprintf(`{"height":%d,`, second.Height))
	o.get("/v1/chain/99/state", 404, "undecided")
	o.get(fmt.Sprintf("/v1/tx/%x", []byte(second.ID)), 200, fmt.Sprintf(`"height":%d`, second.Height))

	peers[0].end(os.Kill)
	peers[1].tx("\x1b[2J")
	peers[0] = joinAs(t, peers[0].home, "--bootstrap", peers[1].Addrs[0])
	launch(t, "status", "--home", peers[0].home, "--wait", "3m").exits(0, "application log")
	peers[0].tx("one")
	peers[0].tx("four")
	var root string
	for _, peer := range peers {
		root = holds(t, peer.client, "one", "two", "\x1b[2J", "four")
	}
	peers[0].proves("has the root " + root)
	peers[0].proves("valid: block 1 has the hash", "--block", "1")

	launch(t, "block", "--home", peers[0].home, fmt.Sprint(first.Height)).exits(0, "1 transaction, 5 bytes\n  \"one\"\n")
	launch(t, "tx", "--home", peers[0].home, "").exits(1, "it is empty")
	follow.says("\n  1b5b324a\n")
	follow.says("\n  \"four\"\n")
	peers[1].end(syscall.SIGTERM)
	follow.exits(1, "to go on, give --from")
}

func TestTheLogHaltsAtAHeightAndGoesOnAfterARestart(t *testing.T) {
	t.Parallel()
	home := initChain(t, 1, "--chain", "--first-height", "1000")[0]
	peer := joinAs(t, home, "--halt-after", "1001")
	peer.tx("one")
	peer.tx("two")
	launch(t, "tx", "--home", home, "--timeout", "1s", "three").exits(1, "stopped waiting")
	launch(t, "status", "--home", home).exits(0, "has halted after block 1001")
	peer.proves("the state at height 1001 has the root " + holds(t, peer.client, "one", "two"))
	observe(t, "--bootstrap", peer.Addrs[0]).prints(1000, 1001)
	peer.end(syscall.SIGTERM)
	if receipt := joinAs(t, home).tx("three"); receipt.Height != 1002 {
		t.Errorf("it goes on at height %d", receipt.Height)
	}
}

func TestANewPeerOfAPrunedLogStartsFromASnapshot(t *testing.T) {
	t.Parallel()
	peer := joinAs(t, initChain(t, 1, "--chain")[0], "--retention", "4")
	var entries []string
	for i := range 12 {
		entries = append(entries, fmt.Sprint("entry ", i))
		value(peer.client.Submit(patientContext(t), []byte(entries[i])))
	}
	testkit.Eventually(t, "it prunes", func() bool { return value(peer.client.Status(t.Context())).Chain.Floor > 1 })
	withDisk := []string{"--bootstrap", peer.Addrs[0], "--data-dir", t.TempDir()}
	inMemory, unadvised := observe(t, "--bootstrap", peer.Addrs[0]), observe(t, withDisk...)
	unadvised.says("start with --state-sync")
	unadvised.end(syscall.SIGTERM)

	joiners := []*observer{inMemory, observe(t, append(withDisk, "--state-sync")...)}
	for _, o := range joiners {
		holds(t, api.Client{Addr: o.API, Token: chainToken}, entries...)
	}
	for _, o := range joiners {
		entries = append(entries, "through "+o.API)
		receipt := receiptIn(t, o.ask("tx", "--json", entries[len(entries)-1]))
		o.says(fmt.Sprintf(`{"height":%d,`, receipt.Height))
		holds(t, peer.client, entries...)
	}
}

func TestJoinRefusesToValidateForAnotherApplication(t *testing.T) {
	t.Parallel()
	home := initChain(t, 1, "--app", "ledger")[0]
	launch(t, "join", "--home", home).exits(1, `names the application "ledger"`)
	if _, err := os.Stat(filepath.Join(home, "data")); err == nil {
		t.Error("a refused peer made a data directory")
	}
}

func TestAValidatorIsWarnedOfAChainThatItDoesNotRun(t *testing.T) {
	t.Parallel()
	e := embed(t, true)
	home := value(config.NewHome(t.TempDir()))
	home.Network = e.cluster.Network
	home.Key = e.Key
	if err := home.Save(); err != nil {
		t.Fatal(err)
	}
	validator := joinAs(t, home.Dir, "--bootstrap", e.addr)
	validator.says("takes no part in it")
	testkit.Eventually(t, "the status warns", func() bool {
		return strings.Contains(fmt.Sprint(value(validator.client.Status(t.Context())).Warnings), "takes no part in it")
	})
	launch(t, "tx", "--home", home.Dir, "x").exits(1, "takes no transactions")
}

func TestAPeerWithoutAQuorumIsNotReady(t *testing.T) {
	t.Parallel()
	homes := initChain(t, 4, "--chain")
	peers := joinInChain(t, homes[:2])
	testkit.Eventually(t, "it is stuck, and has a peer", func() bool {
		status := value(peers[0].client.Status(t.Context()))
		return status.Peers > 0 && status.Chain.Stuck != ""
	})
	if _, err := peers[0].client.Get(t.Context(), "/readyz"); err == nil || !strings.Contains(err.Error(), "stuck at height 0") {
		t.Errorf("/readyz gives %v", err)
	}
	launch(t, "tx", "--home", homes[0], "--timeout", "100ms", "x").exits(1, "may still be committed")
	joinAs(t, homes[2], "--bootstrap", peers[0].Addrs[0])
	launch(t, "status", "--home", homes[0], "--wait", "3m").exits(0, "chain  ")
}

func TestADataDirectoryThatNamesAVariableIsExpanded(t *testing.T) {
	t.Parallel()
	home, elsewhere := initChain(t, 1, "--chain")[0], t.TempDir()
	if err := os.WriteFile(filepath.Join(home, "node.toml"), []byte(`data_dir = "$DISK/x"`), 0o600); err != nil {
		t.Fatal(err)
	}
	launch(t, "join", "--home", home).exits(1, "DISK, which is not set")
	joinWith(t, func(cmd *exec.Cmd) { cmd.Env = []string{"DISK=" + elsewhere} }, home).tx("one")
	if _, err := os.Stat(filepath.Join(elsewhere, "x", "app")); err != nil {
		t.Error(err)
	}
}

func TestNetworkWarnsOfACommitteeThatOneMemberCanStop(t *testing.T) {
	t.Parallel()
	for weights, warned := range map[string]string{"1,1,1,1": "", "1,1,1": "node0, node1, node2\n", "1,5,1,1,1": ": node1\n"} {
		dir := t.TempDir()
		launch(t, "init", "--dir", dir, "--weights", weights).exits(0, "byz3-express")
		file := filepath.Join(dir, "node0", "network.toml")
		show := launch(t, "network", "show", file)
		show.exits(0, warned)
		if strings.Contains(show.stdout.String(), "one member can stop") != (warned != "") {
			t.Errorf("for the weights %s it says:\n%s", weights, &show.stdout)
		}
		if version := value(config.LoadNetwork(file)).ChainVersion; version != 2 {
			t.Errorf("init wrote chain version %d", version)
		}
	}
}
