package main_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestFourPeersStartedByHandCommitAndSurviveAKill(t *testing.T) {
	t.Parallel()
	peers := joinInChain(t, saveHomes(t, 4))
	commitOn(t, peers, "demo/1", "hello")

	observer := launch(t, "join", "--bootstrap", peers[3].Addrs[0])
	observer.says(peers[0].NetworkID.String())
	testkit.Eventually(t, "the chain's first peer has met everyone", func() bool {
		status, err := peers[0].client.Status(t.Context())
		return err == nil && status.Peers == 4
	})

	peers[1].end(os.Kill)
	commitOn(t, []*joined{peers[0], peers[2], peers[3]}, "demo/2", "again")
	observer.says(`graded demo/2: "again" (616761696e), grade 2`)
	launch(t, "propose", "--home", peers[0].home, "--json", "demo/1", "other").exits(0, `{"value":"68656c6c6f","grade":2}`)

	for p, signal := range map[*process]os.Signal{peers[0].process: os.Interrupt, peers[2].process: syscall.SIGTERM, observer: os.Interrupt} {
		if code := p.end(signal); code != 0 {
			t.Errorf("exit code %d after %v", code, signal)
		}
	}
	launch(t, "status", "--home", peers[0].home).exits(1, "no peer is running")
}

func TestStatusExplainsAStuckInstance(t *testing.T) {
	t.Parallel()
	homes := saveHomes(t, 4)
	peers := joinInChain(t, homes[:2])
	waiting := launch(t, "propose", "--home", peers[0].home, "stuck/1", "a")
	launch(t, "propose", "--home", peers[1].home, "stuck/1", "a")
	launch(t, "propose", "--home", peers[1].home, "--timeout", "100ms", "stuck/1", "a").exits(1, "goes on voting")
	statusSays := func(text string) {
		testkit.Eventually(t, "status says "+text, func() bool {
			status := launch(t, "status", "--home", peers[0].home, "stuck/1")
			return status.wait() == 0 && strings.Contains(status.stdout.String(), text)
		})
	}
	statusSays("step: peers' answers to a new data directory; missing: node2, node3")
	joinAs(t, homes[2], "--bootstrap", peers[0].Addrs[0])
	statusSays("step: Input; missing: node2, node3")
	launch(t, "status", "--home", peers[0].home).exits(0, "graded stuck/1: undecided")

	if code := peers[0].end(syscall.SIGTERM); code != 0 {
		t.Errorf("exit code %d with a client waiting", code)
	}
	waiting.exits(1, "the peer is stopping")
}

func TestJoinNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	homes := saveHomes(t, 4)
	running, gone := joinAs(t, homes[0]), joinAs(t, homes[1])
	gone.end(os.Kill)
	listening, id, _ := strings.Cut(running.Addrs[0], "/p2p/")
	otherID := strings.Repeat("ab", 32)

	for want, args := range map[string][]string{
		"nothing to join":                                {},
		"is malformed":                                   {"--home", homes[2], "--bootstrap", "127.0.0.1:4001"},
		"has no /p2p/":                                   {"--home", homes[2], "--bootstrap", listening},
		"is unreachable":                                 {"--bootstrap", gone.Addrs[0]},
		listening + ": address already":                  {"--home", homes[2], "--listen", listening},
		running.API + ": address already":                {"--home", homes[2], "--api", running.API},
		id + " cannot be used: it is on another network": {"--bootstrap", running.Addrs[0], "--network-id", otherID},
		"the home is on another network":                 {"--home", homes[2], "--network-id", otherID},
		"in use by another ccpeer":                       {"--home", homes[0], "--data-dir", t.TempDir()},
		"unknown log level":                              {"--home", homes[2], "--log-level", "loud"},
		"network.toml":                                   {"--home", t.TempDir()},
	} {
		launch(t, append([]string{"join"}, args...)...).exits(1, want)
	}
	// The refused second process has left the first one reachable.
	launch(t, "status", "--home", homes[0], "--json").exits(0, `"validator":"node0"`)

	stranger := joinAs(t, saveHomes(t, 1)[0], "--bootstrap", gone.Addrs[0], "--bootstrap", running.Addrs[0])
	stranger.says("is unreachable")
	stranger.says("is on another network")
	commitOn(t, []*joined{stranger}, "alone/1", "still running")
}

func TestProposeTakesHexFilesAndEveryOperation(t *testing.T) {
	t.Parallel()
	home := joinAs(t, saveHomes(t, 1)[0]).home
	file := filepath.Join(t.TempDir(), "value")
	if err := os.WriteFile(file, []byte("\x1b[2J"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"--hex a/1 0xFF00", 0, "graded a/1: ff00, grade 2\n"},
		{"--op agree --file " + file + " ../1", 0, "agree ../1: 1b5b324a\n"},
		{"--op elect a/1", 0, `leader "node0"`},
		{"--op block a/1 a", 0, "SHA-256 ca978112ca1bbdca"},
		{"--hex a/2 xyz", 1, "hex digits"},
		{"a/2", 1, "the value is missing"},
		{"a 2", 1, "LANE/SEQ"},
		{"a/2@9 x", 1, "epoch"},
		{"--op vote a/2 x", 1, "adopt-commit"},
	} {
		launch(t, append([]string{"propose", "--home", home}, strings.Fields(c.args)...)...).exits(c.code, c.want)
	}
}
