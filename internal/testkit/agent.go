package testkit

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// An Agent is OpenSSH's ssh-agent on a socket of its own.
type Agent struct {
	Socket  string
	Process *os.Process
	t       testing.TB
}

// StartAgent runs an agent without keys until the test ends. Where OpenSSH is
// not installed it skips the test, except in CI.
func StartAgent(t testing.TB) *Agent {
	t.Helper()
	if _, err := exec.LookPath("ssh-agent"); err != nil && os.Getenv("CI") == "" {
		t.Skip("needs ssh-agent, from openssh-client")
	}
	dir, err := os.MkdirTemp("", "agent") // short, as a socket's path must be
	if err != nil {
		t.Fatal(err)
	}
	a := &Agent{Socket: filepath.Join(dir, "socket"), t: t}
	t.Cleanup(func() {
		a.Kill()
		_ = os.RemoveAll(dir)
	})
	a.Restart()
	return a
}

// Kill ends the agent, which forgets its keys.
func (a *Agent) Kill() {
	if a.Process != nil {
		_ = a.Process.Kill()
		_, _ = a.Process.Wait()
	}
}

// Restart replaces the agent with an empty one on the same socket.
func (a *Agent) Restart() {
	a.t.Helper()
	a.Kill()
	_ = os.Remove(a.Socket)
	cmd := exec.Command("ssh-agent", "-D", "-a", a.Socket)
	if err := cmd.Start(); err != nil {
		a.t.Fatal(err)
	}
	a.Process = cmd.Process
	Eventually(a.t, "the agent listens", func() bool {
		conn, err := net.Dial("unix", a.Socket)
		return err == nil && conn.Close() == nil
	})
}

// NewKey makes a key of a type such as ed25519, adds it, and returns its file.
func (a *Agent) NewKey(kind, comment string) (path string) {
	a.t.Helper()
	path = filepath.Join(a.t.TempDir(), "key")
	a.run("ssh-keygen", "-q", "-t", kind, "-N", "", "-C", comment, "-f", path)
	a.Add(path)
	return path
}

// Add gives the agent the key in a file.
func (a *Agent) Add(path string) { a.run("ssh-add", path) }

func (a *Agent) run(tool string, args ...string) {
	a.t.Helper()
	cmd := exec.Command(tool, args...)
	cmd.Env = []string{"SSH_AUTH_SOCK=" + a.Socket}
	if out, err := cmd.CombinedOutput(); err != nil {
		a.t.Fatalf("%s: %v\n%s", tool, err, out)
	}
}
