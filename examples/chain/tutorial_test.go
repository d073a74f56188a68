//go:build unix

package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// A step is a block of the tutorial's commands, and the lines that it says they print.
type step struct{ commands, prints string }

func readTutorial(t *testing.T) (steps []step) {
	page, err := os.ReadFile("../../docs/tutorial.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?").FindAllStringSubmatch(string(page), -1) {
		steps = append(steps, step{match[1], match[2]})
	}
	return steps
}

// patternOf lets "…" stand for anything, and columns have any width.
func patternOf(line string) *regexp.Regexp {
	words := strings.Join(strings.Fields(regexp.QuoteMeta(line)), " +")
	return regexp.MustCompile("(?m)^" + strings.ReplaceAll(words, "…", ".*") + "$")
}

// A terminal is a shell that ends at the first command that fails, and takes its processes with it.
type terminal struct {
	t      *testing.T
	shell  *exec.Cmd
	keys   io.Writer
	screen *bufio.Scanner
}

func openTerminal(t *testing.T) *terminal {
	shell := exec.Command("bash", "-e")
	shell.Dir = "../.."
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	keys, err := shell.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	screen, err := shell.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	shell.Stderr = shell.Stdout
	if err := shell.Start(); err != nil {
		t.Fatal(err)
	}
	term := &terminal{t, shell, keys, bufio.NewScanner(screen)}
	t.Cleanup(func() {
		term.hangUp()
		_ = shell.Wait()
	})
	term.enter("trap 'kill -9 -$$' EXIT\n")
	return term
}

func (term *terminal) hangUp() { _ = syscall.Kill(-term.shell.Process.Pid, syscall.SIGKILL) }

func (term *terminal) enter(commands string) (output string) {
	term.t.Helper()
	const prompt = "the shell is ready"
	defer time.AfterFunc(2*testkit.Patience, term.hangUp).Stop() // the first step compiles
	fmt.Fprintf(term.keys, "{\n%s} < /dev/null\necho %s\n", commands, prompt)
	for term.screen.Scan() {
		if term.screen.Text() == prompt {
			return output
		}
		output += term.screen.Text() + "\n"
	}
	term.t.Fatalf("this failed or hung:\n%s\nIt printed:\n%s", commands, output)
	return ""
}

// crash kills a home's peer and starts it again, if the tutorial has it running.
func (term *terminal) crash(home string) {
	term.t.Helper()
	term.enter(strings.ReplaceAll(`if [ -f HOME/pid ] && kill -9 "$(cat HOME/pid)"; then
	wait "$(cat HOME/pid)" || true
	start HOME
	until ccpeer status --home HOME; do sleep 0.1; done
fi
`, "HOME", home))
}

// freePorts returns the first of eight, which lie below those that the system hands out.
func freePorts(seed uint64) int {
	for base := 20_000 + 8*int(seed%1000); ; base += 8 {
		free := true
		for port := base; port < base+8 && free; port++ {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
			free = err == nil && listener.Close() == nil
		}
		if free {
			return base
		}
	}
}

func showLogsOnFailure(t *testing.T, dir string) {
	t.Cleanup(func() {
		logs, _ := filepath.Glob(filepath.Join(dir, "net", "*", "log"))
		for _, path := range logs {
			if text, _ := os.ReadFile(path); t.Failed() {
				t.Logf("%s:\n%s", path, text)
			}
		}
	})
}

func TestTheTutorialWorksWithAProcessKilledAfterEachStep(t *testing.T) {
	if testing.Short() {
		t.Skip("the programs are not built with the race detector")
	}
	seed := testkit.Seed(t)
	dir := filepath.Join(t.TempDir(), "tutorial")
	here := strings.NewReplacer("tutorial", dir, "--dir net", fmt.Sprint("--dir net --base-port ", freePorts(seed)))
	showLogsOnFailure(t, dir)
	term := openTerminal(t)
	homes := []string{"net/node0", "net/node1", "net/node2", "net/node3", "net/alice"}
	transcript := ""
	for i, step := range readTutorial(t) {
		term.crash(homes[(i+int(seed%5))%5])
		output := term.enter(here.Replace(step.commands))
		for line := range strings.Lines(step.prints) {
			if !patternOf(line).MatchString(output) {
				t.Fatalf("%s\ndid not print %q, but:\n%s", step.commands, line, output)
			}
		}
		transcript += output
	}
	term.enter("wait\n")

	digest := regexp.MustCompile(`\(accounts.json\)= (\w{64})`).FindStringSubmatch(transcript)
	if digest == nil || !regexp.MustCompile(`valid: .*`+digest[1]).MatchString(transcript) {
		t.Errorf("the proof is not of the accounts:\n%s", transcript)
	}
}
