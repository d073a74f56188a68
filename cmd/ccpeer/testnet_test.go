package main_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

type testnetEvent struct {
	Event, Behaviour, Instance string
	Validator, PID             int
	Value                      *string
	Grade                      *int
}

// launchTestnet also returns a function that reads the events so far, by kind.
func launchTestnet(t *testing.T, args ...string) (*process, func() map[string][]testnetEvent) {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a network of processes")
	}
	path := filepath.Join(t.TempDir(), "events.jsonl")
	seed := strconv.FormatUint(testkit.Seed(t), 10)
	p := launch(t, append([]string{"testnet", "--events", path, "--seed", seed, "--timeout", testkit.Patience.String()}, args...)...)
	return p, func() map[string][]testnetEvent {
		data, _ := os.ReadFile(path)
		events := map[string][]testnetEvent{}
		for line := range bytes.Lines(data[:bytes.LastIndexByte(data, '\n')+1]) {
			var e testnetEvent
			if err := json.Unmarshal(line, &e); err != nil {
				t.Fatalf("%q: %v", line, err)
			}
			events[e.Event] = append(events[e.Event], e)
		}
		return events
	}
}

func TestTestnetWithNoFlags(t *testing.T) {
	report := filepath.Join(t.TempDir(), "report.html")
	p, read := launchTestnet(t, "--report", report)
	p.exits(0, "1,000 of 1,000 instances")
	p.says("signed proof that it equivocated")
	if strings.ContainsAny(p.stderr.String(), "\r\x1b") {
		t.Errorf("progress in a pipe is not plain lines: %q", &p.stderr)
	}
	if page, err := os.ReadFile(report); !bytes.Contains(page, []byte("<title>PASS")) {
		t.Errorf("the report has no verdict (%v)", err)
	} else if !regexp.MustCompile(`<td>node5</td><td>(Offer|Confirm|Input|Echo|Done)`).Match(page) {
		t.Error("the report does not say which votes conflict")
	}

	events := read()
	pids, behaviours := map[int]bool{}, make([]string, 7)
	for _, e := range events["start"] {
		pids[e.PID], behaviours[e.Validator] = true, e.Behaviour
	}
	if want := append(slices.Repeat([]string{"honest"}, 5), "equivocate", "silent"); len(pids) != 7 || !slices.Equal(behaviours, want) {
		t.Errorf("%d processes played %q", len(pids), behaviours)
	}
	if inputs, decisions := len(events["input"]), len(events["decision"]); inputs != 5000 || decisions != 5000 {
		t.Errorf("%d inputs and %d decisions, want 5000 of each", inputs, decisions)
	}
	for _, e := range events["decision"] {
		if e.Grade == nil || (e.Value == nil) != (*e.Grade == 0) || !strings.HasPrefix(e.Instance, "test/") {
			t.Fatalf("a decision reads %+v", e)
		}
	}
}

func TestTestnetRunsAChain(t *testing.T) {
	p, read := launchTestnet(t, "--op", "chain", "--validators", "4", "--byzantine", "silent", "--instances", "6", "--block-bytes", "300000", "--pipelined")
	p.exits(0, "6 of 6 blocks")
	p.says("a pipelined chain of 6 blocks of 293 KiB")
	p.says("none: benched for")
	if events := read(); len(events["block"]) != 6 || len(events["decision"]) != 18 || len(events["slot"]) < 7 {
		t.Errorf("%d blocks, %d decisions and %d slots", len(events["block"]), len(events["decision"]), len(events["slot"]))
	}
}

func TestTestnetOverTheBoundShowsWhatBreaks(t *testing.T) {
	launch(t, "testnet", "--validators", "4", "--byzantine", "false-done,false-done").exits(1, "--allow-excess-faults")
	p, _ := launchTestnet(t, "--scenario", "../../scenarios/over-the-bound.toml")
	p.exits(1, "validity     BROKEN in 20 cases")
}

func TestTestnetNamesBadFlags(t *testing.T) {
	for args, want := range map[string]string{
		"--validators 0":             "use 1 or more",
		"--byzantine rude":           "use one of silent, crash",
		"--byzantine garbage:rate=x": "does not set a number",
		"--op vote":                  "unknown operation",
		"--scenario absent.toml":     "absent.toml",
		"--dir .":                    "is not empty",
	} {
		launch(t, append([]string{"testnet"}, strings.Fields(args)...)...).exits(1, want)
	}
}

func TestTestnetFailsWhenAValidatorDies(t *testing.T) {
	p, read := launchTestnet(t, "--validators", "4", "--byzantine", "none", "--loss", "1")
	p.says("found each other")
	victim, err := os.FindProcess(read()["start"][0].PID)
	if err == nil {
		err = victim.Kill()
	}
	if err != nil {
		t.Fatal(err)
	}
	p.exits(1, "node0 ended by itself")
}

func TestTestnetKeepsRunningForAnObserver(t *testing.T) {
	p, _ := launchTestnet(t, "--validators", "4", "--instances", "5", "--keep-running")
	p.says("--network-id")
	command := regexp.MustCompile(`ccpeer (join .*)`).FindStringSubmatch(p.stdout.String())[1]
	launch(t, strings.Fields(command)...).says("test/7")
	if code := p.end(os.Interrupt); code != 0 {
		t.Errorf("exit code %d after Ctrl-C", code)
	}
}
