package main_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// processState returns the kernel's letter for a process, or Z if it has gone.
func processState(pid int) string {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return "Z"
	}
	_, afterName, _ := strings.Cut(string(stat), ") ")
	return afterName[:1]
}

func TestTestnetLeavesNoProcessBehind(t *testing.T) {
	scenario := filepath.Join(t.TempDir(), "paused.toml")
	const text = `validators = 4
timeline = [{at = "0s", action = "pause", peers = [0]}, {at = "1h", action = "resume", peers = [0]}]`
	if err := os.WriteFile(scenario, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, signal := range []os.Signal{os.Kill, os.Interrupt} {
		t.Run(signal.String(), func(t *testing.T) {
			p, read := launchTestnet(t, "--scenario", scenario)
			p.says("pause 0")
			starts := read()["start"]
			testkit.Eventually(t, "node0 is paused", func() bool { return processState(starts[0].PID) == "T" })
			log, err := os.Readlink(fmt.Sprintf("/proc/%d/fd/2", starts[0].PID))
			if err != nil {
				t.Fatal(err)
			}
			if p.end(signal) == 0 {
				t.Error("an unfinished run exited with 0")
			}
			for _, e := range starts {
				testkit.Eventually(t, fmt.Sprint("the end of validator ", e.Validator), func() bool { return processState(e.PID) == "Z" })
			}
			if _, err := os.Stat(log); err == nil {
				t.Errorf("%s is left behind", log)
			}
		})
	}
}
