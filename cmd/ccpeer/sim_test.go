package main

import (
	"strings"
	"testing"
)

func runSim(t *testing.T, args ...string) (string, error) {
	t.Helper()
	var out strings.Builder
	root := newRootCommand()
	root.SilenceUsage = true
	root.SilenceErrors = true
	root.SetOut(&out)
	root.SetArgs(args)
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestSimPrintsItsTotals(t *testing.T) {
	out, err := runSim(t, "sim", "--executions", "200")
	if err != nil || !strings.Contains(out, "byz3-reduced") || !strings.Contains(out, "held in 200 executions") {
		t.Errorf("error %v:\n%s", err, out)
	}
}

func TestSimShowsTheStewardsHints(t *testing.T) {
	out, err := runSim(t, strings.Fields("sim --agree --coin steward --scheduler coin-chaser --inputs distinct --executions 1")...)
	if err != nil || !strings.Contains(out, "coin steward") || !strings.Contains(out, ":Hint(") {
		t.Errorf("error %v:\n%s", err, out)
	}
}

func TestSimFailureGivesACommandThatReplaysIt(t *testing.T) {
	out, err := runSim(t, "sim", "--algorithm", "byz3", "--validators", "4", "--faulty", "2")
	transcript, command, found := strings.Cut(out, "Replay: ccpeer ")
	if err == nil || !found {
		t.Fatalf("error %v:\n%s", err, out)
	}
	again, errAgain := runSim(t, strings.Fields(command)...)
	if again != transcript || errAgain == nil || errAgain.Error() != err.Error() {
		t.Errorf("%s%v\nreplayed as\n%s%v", transcript, err, again, errAgain)
	}
}

func TestSimTableComesCloseToEachBound(t *testing.T) {
	if testing.Short() {
		t.Skip("plays committees of 64")
	}
	out, err := runSim(t, "sim", "table", "--executions", "50")
	for _, want := range []string{"4.992", "6.992", "8.992", "9.992", "Offers held", "all distinct"} {
		if err != nil || !strings.Contains(out, want) {
			t.Fatalf("no %q, error %v:\n%s", want, err, out)
		}
	}
}

func TestSimOfNodesPrintsItsTraceAndRefusesOtherFlags(t *testing.T) {
	out, err := runSim(t, strings.Fields("sim --nodes --seed 3 --executions 5 --json")...)
	if err != nil || !strings.HasPrefix(out, `{"executions":5,"faults":0,"trace":"`) {
		t.Errorf("error %v:\n%s", err, out)
	}
	if out, err = runSim(t, strings.Fields("sim --nodes --executions 1")...); err != nil || !strings.Contains(out, " decides ") {
		t.Errorf("error %v:\n%s", err, out)
	}
	if out, err = runSim(t, strings.Fields("sim --nodes --byzantine leech --executions 1")...); err != nil || !strings.Contains(out, "[honest votes leech]") {
		t.Errorf("error %v:\n%s", err, out)
	}
	for args, says := range map[string]string{
		"--nodes --validators 7":    "leave out --validators",
		"--json":                    "goes with --nodes",
		"--byzantine leech":         "goes with --nodes",
		"--nodes --byzantine loafs": "give one of false-floor, ",
		"--nodes --executions 0":    "at least 1",
	} {
		if _, err := runSim(t, strings.Fields("sim "+args)...); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s gave %v", args, err)
		}
	}
}
