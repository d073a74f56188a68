package main_test

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// A manual follows docs/network.md and docs/epochs.md, with a directory for each operator's machine.
type manual struct {
	t         *testing.T
	root      string
	page      string
	blocks    []string // the shell blocks not yet reached
	variables map[string]string
}

// The manual's ports become free ones on loopback, as all machines are this one.
var onThisMachine = strings.NewReplacer("0.0.0.0", "127.0.0.1", "/4001", "/0", "/4002", "/0")

func openManual(t *testing.T) *manual {
	t.Helper()
	testkit.Binary(t) // built before the test leaves the checkout
	m := &manual{t: t, root: t.TempDir(), variables: map[string]string{}}
	for _, name := range []string{"network.md", "epochs.md"} {
		page, err := os.ReadFile("../../docs/" + name)
		if err != nil {
			t.Fatal(err)
		}
		m.page += string(page)
	}
	m.turnTo("1. Make keys")
	return m
}

// turnTo goes on from a heading.
func (m *manual) turnTo(heading string) {
	m.t.Helper()
	_, rest, found := strings.Cut(m.page, "# "+heading+"\n")
	if !found {
		m.t.Fatalf("the manual has no heading %q", heading)
	}
	m.blocks = nil
	for _, match := range regexp.MustCompile("(?s)```sh\n(.*?)\n```").FindAllStringSubmatch(rest, -1) {
		m.blocks = append(m.blocks, onThisMachine.Replace(match[1]))
	}
}

func (m *manual) next() (block string) {
	block, m.blocks = m.blocks[0], m.blocks[1:]
	return block
}

// start has operators type a block, each line all at once, and returns the
// processes of the last line if that is a ccpeer command.
func (m *manual) start(block string, operators ...string) (running []*process) {
	m.t.Helper()
	for line := range strings.Lines(block) {
		succeed(running)
		running = nil
		for _, name := range operators {
			if p := m.enter(name, line); p != nil {
				running = append(running, p)
			}
		}
	}
	return running
}

func (m *manual) enter(operator, line string) *process {
	m.t.Helper()
	machine := filepath.Join(m.root, operator)
	if err := os.MkdirAll(machine, 0o700); err != nil {
		m.t.Fatal(err)
	}
	m.t.Chdir(machine)
	m.variables["NAME"] = operator
	words := strings.Fields(os.Expand(line, func(name string) string { return m.variables[name] }))
	if words[0] == "ccpeer" {
		return launch(m.t, words[1:]...)
	}
	if out, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
		m.t.Fatalf("%s: %v\n%s", line, err, out)
	}
	return nil
}

func (m *manual) send(file, from string, to ...string) {
	for _, operator := range to {
		m.enter(from, "cp "+file+" ../"+operator)
	}
}

// prepare follows the steps before the peers start, and returns the first one's block.
func (m *manual) prepare() (keygen string) {
	keygen = m.next()
	m.start(keygen, founders...)
	for _, name := range founders[1:] {
		m.send(name+".toml", name, "alice")
	}
	succeed(m.start(m.next(), "alice"))
	m.send("network.toml", "alice", founders[1:]...)
	m.start(m.next(), founders...)
	return keygen
}

// lead has alice start the next block, and gives the others her address.
func (m *manual) lead(variable string) []*process {
	alice := m.start(m.next(), "alice")
	m.variables[variable] = alice[0].finds(`/ip4/127\.0\.0\.1/tcp/\d+/p2p/\w+`)
	return alice
}

var founders = []string{"alice", "bob", "carol", "dave"}

// finds waits for the process to print a match, and returns it.
func (p *process) finds(pattern string) string {
	p.t.Helper()
	find := func() string { return regexp.MustCompile(pattern).FindString(p.stdout.String()) }
	testkit.Eventually(p.t, "the process prints "+pattern, func() bool { return find() != "" || !p.running() })
	if find() == "" {
		p.t.Fatalf("the process exited without printing %s", pattern)
	}
	return find()
}

func succeed(processes []*process) {
	for _, p := range processes {
		p.exits(0, "")
	}
}

// concur checks that all succeed and print the same match.
func concur(t *testing.T, pattern string, processes []*process) {
	t.Helper()
	succeed(processes)
	matches := map[string]bool{}
	for _, p := range processes {
		matches[p.finds(pattern)] = true
	}
	if len(matches) != 1 {
		t.Fatalf("they printed %q", slices.Collect(maps.Keys(matches)))
	}
}

// startPeers starts the founders' peers, and returns the block that all but alice type.
func (m *manual) startPeers() (join string) {
	m.turnTo("4. Start the peers")
	m.lead("ALICE")
	join = m.next()
	for _, peer := range m.start(join, founders[1:]...) {
		peer.says("http://")
	}
	concur(m.t, `demo/1: .+grade 2`, m.start(m.next(), founders...))
	return join
}

// elect has the founders draw a leader, which takes a coin.
func (m *manual) elect() {
	concur(m.t, `demo/2: .*(alice|bob|carol|dave)`, m.start("ccpeer propose --home home --op elect demo/2", founders...))
}

var staying = founders[:3]

// planNextEpoch gives the new committee its file, and returns the blocks that install and try it.
func (m *manual) planNextEpoch(keygen string) (install, try string) {
	m.turnTo("Changing the committee")
	m.start(keygen, "erin")
	m.send("erin.toml", "erin", "alice")
	succeed(m.start(m.next(), "alice"))
	m.send("epoch1.toml", "alice", "bob", "carol", "erin")
	return m.next(), m.next()
}

func (m *manual) tryNextEpoch(join, install, try string) {
	m.start(join, "erin")[0].says("http://")
	m.start(install, staying...)
	for _, name := range staying {
		testkit.Eventually(m.t, name+" installs the epoch", func() bool {
			status := m.enter(name, "ccpeer status --home home --json")
			status.wait()
			return strings.Contains(strings.Join(strings.Fields(status.stdout.String()), ""), `"epochs":[0,1]`)
		})
	}
	concur(m.t, `@1: .*(grade 2|alice|bob|carol|erin)`, m.start(try, "alice", "bob", "carol", "erin"))
}

func TestTheManualGivesANetworkOfTwoEpochsWithoutACeremony(t *testing.T) {
	if testing.Short() {
		t.Skip("the command is not built with the race detector")
	}
	m := openManual(t)
	keygen := m.prepare()
	join := m.startPeers()
	m.elect()
	install, try := m.planNextEpoch(keygen)
	m.enter("erin", "cp epoch1.toml home/network.toml")
	m.tryNextEpoch(join, install, try)
}

func TestTheManualGivesANetworkThatFlipsCoinsInTwoEpochs(t *testing.T) {
	if testing.Short() {
		t.Skip("the command is not built with the race detector")
	}
	const confirmed = `All 4 members confirmed coin \w+`
	m := openManual(t)
	keygen := m.prepare()
	m.turnTo("Adding a threshold coin")
	concur(t, confirmed, append(m.lead("ALICE"), m.start(m.next(), founders[1:]...)...))
	join := m.startPeers()
	m.elect()

	m.planNextEpoch(keygen)
	m.turnTo("For a later epoch")
	m.start(m.next(), staying...)
	concur(t, confirmed, slices.Concat(m.lead("CEREMONY"), m.start(m.next(), "bob", "carol"), m.start(m.next(), "erin")))
	m.tryNextEpoch(join, m.next(), m.next())
	if len(m.blocks) > 0 {
		t.Errorf("not tried: %q", m.blocks)
	}
}

func TestACeremonyWithoutOneMemberNamesItWritesNothingAndCanBeRepeated(t *testing.T) {
	if testing.Short() {
		t.Skip("the command is not built with the race detector")
	}
	m := openManual(t)
	m.prepare()
	m.turnTo("Adding a threshold coin")
	lead, follow := m.blocks[0], m.blocks[1]
	m.start(lead+" --timeout 10ms", "alice")[0].exits(1, "time ran out while waiting for bob, carol, dave to join")

	present := append(m.lead("ALICE"), m.start(follow, "bob", "carol")...)
	for _, p := range present {
		p.says("waiting for dave to join")
	}
	present[2].end(os.Interrupt)
	present[2].exits(1, "stopped while waiting for dave to join")
	m.enter("carol", "cmp network.toml home/network.toml")
	m.enter("carol", "test ! -e home/coin.key")

	concur(t, `confirmed coin \w+`, append(present[:2], m.start(follow, "carol", "dave")...))
	m.start(lead, "alice")[0].exits(1, "already has a coin")
}
