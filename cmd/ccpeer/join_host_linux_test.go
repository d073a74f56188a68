package main_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// under runs the command through another, such as one that lowers a limit.
func under(t *testing.T, wrapper ...string) func(*exec.Cmd) {
	path, err := exec.LookPath(wrapper[0])
	check(t, err)
	return func(cmd *exec.Cmd) { cmd.Path, cmd.Args = path, append(wrapper, cmd.Args...) }
}

func TestIdleConnectionsLeaveTheStoreItsDescriptors(t *testing.T) {
	t.Parallel()
	const limit, forTheStore = 400, 150
	peer := joinWith(t, under(t, "sh", "-c", fmt.Sprintf(`ulimit -n %d && exec "$@"`, limit), "sh"), saveHomes(t, 1)[0])
	peerPort := strings.Split(peer.Addrs[0], "/")[4]
	for addr, count := range map[string]int{peer.API: 250, "127.0.0.1:" + peerPort: 250} {
		for range count {
			conn, err := net.Dial("tcp", addr)
			check(t, err)
			defer conn.Close()
		}
	}
	// This request queues behind the others, so they have all been accepted.
	_, err := peer.client.Decide(testkit.Patient(t), gradedInstance("l", 1), []byte("a"))
	check(t, err)
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", peer.cmd.Process.Pid))
	if err != nil || len(open) > limit-forTheStore {
		t.Errorf("%d of %d descriptors are in use (%v)", len(open), limit, err)
	}
}

// fullPipe returns a pipe on which the next write blocks.
func fullPipe(t *testing.T) (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	check(t, err)
	t.Cleanup(func() { reader.Close(); writer.Close() })
	size, err := unix.FcntlInt(writer.Fd(), unix.F_GETPIPE_SZ, 0)
	check(t, err)
	_, err = writer.Write(make([]byte, size))
	check(t, err)
	return reader, writer
}

func TestNothingThatHappensToItsOutputStopsAValidator(t *testing.T) {
	t.Parallel()
	for name, output := range map[string]func(*testing.T) *os.File{
		"reader stalled": func(t *testing.T) *os.File {
			_, writer := fullPipe(t)
			return writer
		},
		"reader gone": func(t *testing.T) *os.File {
			reader, writer := fullPipe(t)
			check(t, reader.Close())
			return writer
		},
		"disk full": func(t *testing.T) *os.File {
			full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
			check(t, err)
			t.Cleanup(func() { full.Close() })
			return full
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			home, file := saveHomes(t, 1)[0], output(t)
			check(t, os.Chmod(filepath.Join(home, "validator.key"), 0o644)) // so that it has something to log
			redirect := func(cmd *exec.Cmd) { cmd.Stdout, cmd.Stderr = file, file }
			peer := launchWith(t, redirect, "join", "--home", home, "--outcomes")
			testkit.Eventually(t, "the peer is up", func() bool {
				_, err := os.Stat(filepath.Join(home, "api.addr"))
				return err == nil || !peer.running()
			})
			for seq := range 2 {
				check(t, peer.cmd.Process.Signal(syscall.SIGHUP))
				commitOn(t, []*joined{{home: home}}, fmt.Sprint("l/", seq), "a")
			}
			if code := peer.end(syscall.SIGTERM); code != 0 {
				t.Errorf("exit code %d", code)
			}
			if code := launchWith(t, redirect, "join").wait(); code != 1 {
				t.Errorf("exit code %d for a start that fails", code)
			}
		})
	}
}

func TestReadOnlyHomeWorksWithADataDirectory(t *testing.T) {
	t.Parallel()
	home, data := saveHomes(t, 1)[0], t.TempDir()
	check(t, os.Chmod(filepath.Join(home, "validator.key"), 0o444))
	check(t, os.Chmod(home, 0o555))
	t.Cleanup(func() { check(t, os.Chmod(home, 0o700)) })
	obeyModes := func(*exec.Cmd) {}
	if os.Getuid() == 0 {
		obeyModes = under(t, "setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override")
	}
	launchWith(t, obeyModes, "join", "--home", home).exits(1, "read-only: give --data-dir")

	peer := joinWith(t, obeyModes, home, "--data-dir", data)
	peer.says("other users can read the secret " + home + "/validator.key")
	launch(t, "propose", "--home", home, "--data-dir", data, "l/1", "a").exits(0, "grade 2")
	launch(t, "status", "--home", home, "--api", "http://"+peer.API).exits(0, "other users can read")
	launchWith(t, obeyModes, "join", "--home", home, "--data-dir", t.TempDir()).exits(1, "in use by another ccpeer")
	if _, err := os.Stat(filepath.Join(home, "join.lock")); err == nil {
		t.Error("the home was writable after all")
	}
}

func TestKeysInAnAgentSetUpAndRunANetwork(t *testing.T) {
	t.Parallel()
	agent, dir := testkit.StartAgent(t), t.TempDir()
	home, network := filepath.Join(dir, "ann"), filepath.Join(dir, "ann", "network.toml")
	env := withEnv("SSH_AUTH_SOCK="+agent.Socket, "HOME="+dir, "CCPEER_HOME=~/ann")
	keygen := func(args ...string) *process {
		return launchWith(t, env, append([]string{"keygen", "--name", "ann", "--signer", "ssh-agent"}, args...)...)
	}
	keygen().exits(1, "holds no key")
	agent.NewKey("ed25519", "for logging in")
	key := agent.NewKey("ed25519", "for voting")
	keygen().exits(1, `"for voting"`)
	keygen("--key", key+".pub").exits(0, "member.toml")
	if _, err := os.Stat(filepath.Join(home, "validator.key")); err == nil {
		t.Error("keygen wrote a signing key")
	}
	launchWith(t, env, "network", "--name", "n", "--out=~/ann/network.toml", "~/ann/member.toml").exits(0, network)
	launchWith(t, env, "dkg").exits(0, "confirmed coin")

	// The committee and the flag are enough to find the key.
	check(t, os.Remove(filepath.Join(home, "member.toml")))
	check(t, os.Remove(filepath.Join(home, "node.toml")))
	launch(t, "join", "--home", home, "--signer", "ssh-agent").exits(1, "SSH_AUTH_SOCK is not set")
	peer := joinWith(t, env, home, "--signer", "ssh-agent")
	commitOn(t, []*joined{peer}, "l/1", "before")
	agent.Restart()
	agent.Add(key)
	commitOn(t, []*joined{peer}, "l/2", "after")
	launch(t, "propose", "--home", home, "--op", "ELECT", "l/1").exits(0, `leader "ann"`)
}
