package main_test

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// A transcript collects a process's output while the test reads it.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// A process is one run of the command.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr transcript
	exited         chan struct{}
}

func launch(t *testing.T, args ...string) *process {
	t.Helper()
	return launchWith(t, func(*exec.Cmd) {}, args...)
}

// withEnv gives a process the variables, which are otherwise none.
func withEnv(variables ...string) func(*exec.Cmd) {
	return func(cmd *exec.Cmd) { cmd.Env = variables }
}

func launchWith(t *testing.T, prepare func(*exec.Cmd), args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(testkit.Binary(t), args...), exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.Env = &p.stdout, &p.stderr, []string{}
	prepare(p.cmd)
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.end(os.Kill)
		if t.Failed() {
			t.Logf("ccpeer %s\n%s%s", strings.Join(args, " "), &p.stdout, &p.stderr)
		}
	})
	return p
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

func (p *process) wait() (exitCode int) {
	p.t.Helper()
	testkit.Eventually(p.t, "the process exits", func() bool { return !p.running() })
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) end(signal os.Signal) (exitCode int) {
	p.t.Helper()
	_ = p.cmd.Process.Signal(signal)
	return p.wait()
}

// says waits for text on either output.
func (p *process) says(text string) {
	p.t.Helper()
	said := func() bool { return strings.Contains(p.stdout.String()+p.stderr.String(), text) }
	testkit.Eventually(p.t, "the process says "+text, func() bool { return said() || !p.running() })
	if !said() {
		p.t.Fatalf("the process exited without saying %q", text)
	}
}

// exits waits for the process to end with the code, having said text.
func (p *process) exits(code int, text string) {
	p.t.Helper()
	if got := p.wait(); got != code {
		p.t.Fatalf("exit code %d, want %d", got, code)
	}
	p.says(text)
}

// A joined is a running "ccpeer join".
type joined struct {
	*process
	daemon.Banner
	home   string
	client api.Client
}

func joinAs(t *testing.T, home string, args ...string) *joined {
	t.Helper()
	return joinWith(t, func(*exec.Cmd) {}, home, args...)
}

func joinWith(t *testing.T, prepare func(*exec.Cmd), home string, args ...string) *joined {
	t.Helper()
	j := &joined{home: home, process: launchWith(t, prepare, append([]string{"join", "--json", "--home", home}, args...)...)}
	j.says("}\n")
	if err := json.NewDecoder(strings.NewReader(j.stdout.String())).Decode(&j.Banner); err != nil {
		t.Fatal(err)
	}
	var err error
	if j.client, err = (daemon.Flags{Home: home, Settings: config.Settings{API: j.API}}).Client(func(string) string { return "" }); err != nil {
		t.Fatal(err)
	}
	return j
}

// saveHomes writes a new network whose peers choose their own ports and know nobody.
func saveHomes(t *testing.T, validators int) (dirs []string) {
	t.Helper()
	homes, err := localnet.New(localnet.Options{Validators: validators, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	for _, home := range homes {
		if err := home.Save(); err != nil {
			t.Fatal(err)
		}
		dirs = append(dirs, home.Dir)
	}
	return dirs
}

// joinInChain gives each peer only the previous one's address.
func joinInChain(t *testing.T, homes []string) []*joined {
	t.Helper()
	chain := []*joined{joinAs(t, homes[0])}
	for i, home := range homes[1:] {
		chain = append(chain, joinAs(t, home, "--bootstrap", chain[i].Addrs[0]))
	}
	return chain
}

// commitOn has the peers propose a value, and checks that each commits it.
func commitOn(t *testing.T, peers []*joined, instance, value string) {
	t.Helper()
	var proposals []*process
	for _, peer := range peers {
		proposals = append(proposals, launch(t, "propose", "--home", peer.home, instance, value))
	}
	for _, proposal := range proposals {
		proposal.exits(0, `: "`+value+`" (`)
		proposal.says("grade 2")
	}
}

func gradedInstance(lane string, seq int) api.Instance {
	return api.Instance{Op: ccpeer.OpGraded, ID: ccpeer.ID{Lane: lane, Seq: uint64(seq)}}
}

func patientContext(t *testing.T) context.Context {
	testkit.Binary(t) // built before the clock starts
	return testkit.Patient(t)
}
