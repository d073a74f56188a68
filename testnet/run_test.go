package testnet_test

import (
	"cmp"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/testnet"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// flipFlop is a behaviour such as a user would add.
var flipFlop = attack.Behaviour{
	Name:    "flip-flop",
	Summary: "gives each peer an input of its own",
	Arm: func(a *attack.Adversary) {
		a.Tamper(func(to int, votes []attack.Vote) []attack.Vote {
			for i := range votes {
				votes[i].Value = protocol.Value(fmt.Sprint("just for ", to))
			}
			a.Count("votes tailored", len(votes))
			return votes
		})
		a.Repeat(20, func(random *rand.Rand) {
			id := ccpeer.ID{Lane: "own", Seq: random.Uint64()}
			if a.Cast([]attack.Vote{{Op: ccpeer.OpGraded, ID: id, Kind: protocol.Input, Value: "extra"}}) {
				a.Count("votes added", 1)
			}
		})
	},
	Answer: func(d attack.Defence) string {
		if d.Proofs == 0 {
			return ""
		}
		// A well-signed lie must reach the voting rules, or the attack tests nothing.
		return fmt.Sprintf("caught it, with %d rejected", d.Rejected)
	},
}

func TestMain(m *testing.M) {
	if err := attack.Register(flipFlop); err != nil {
		log.Fatal(err)
	}
	testnet.Main()
	m.Run()
}

// run starts real processes, which is too slow for a short test.
func run(t *testing.T, s testnet.Scenario) (result *testnet.Result, summary string) {
	t.Helper()
	if testing.Short() && t.Name() != "TestAUsersOwnBehaviour" {
		t.Skip("starts a network of processes")
	}
	t.Parallel()
	s.Seed, s.Timeout = testkit.Seed(t), cmp.Or(s.Timeout, testkit.Patience)
	result, err := testnet.Run(t.Context(), s, testnet.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := result.WriteSummary(&text); err != nil {
		t.Fatal(err)
	}
	t.Log("\n" + text.String())
	return result, text.String()
}

func mustPass(t *testing.T, s testnet.Scenario) *testnet.Result {
	t.Helper()
	s.RequireAttacks = true
	result, _ := run(t, s)
	if err := result.Err(); err != nil || result.Decided != result.Scenario.Workload.Instances {
		t.Fatalf("%d instances decided: %v", result.Decided, err)
	}
	return result
}

func attackers(t *testing.T, list string) []testnet.Attacker {
	t.Helper()
	parsed, err := testnet.ParseAttackers(list)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

// Heavy honest validators let one small network bear several attackers.
func TestEachBehaviourActsAndIsAnswered(t *testing.T) {
	for _, test := range []struct {
		attackers string
		workload  testnet.Workload
		// answered lists those whose answer does not depend on timing.
		answered []string
	}{
		{"silent,crash,delay,selective", testnet.Workload{Op: ccpeer.OpCrusader}, nil},
		{"equivocate,false-done,value-flood", testnet.Workload{Op: ccpeer.OpAdoptCommit}, []string{"equivocate", "value-flood"}},
		{"twins,forge", testnet.Workload{Op: ccpeer.OpGraded}, []string{"twins", "forge"}},
		{"garbage,instance-flood", testnet.Workload{Op: ccpeer.OpAgree}, []string{"garbage"}},
		{"bad-share,replay", testnet.Workload{Op: ccpeer.OpElect, Inputs: testnet.Distinct, Instances: 12}, []string{"replay"}},
		{"withhold-block,equivocate", testnet.Workload{Op: ccpeer.OpBlock, Inputs: testnet.Distinct, Instances: 22}, nil},
		{"bad-hint,dissent", testnet.Workload{Op: ccpeer.OpElect, Inputs: testnet.Distinct, Instances: 12}, nil},
		{"invalid-block", testnet.Workload{Op: ccpeer.OpBlock, Instances: 12, BlockTimeout: time.Minute}, []string{"invalid-block"}},
	} {
		t.Run(test.attackers, func(t *testing.T) {
			s := testnet.Scenario{Byzantine: attackers(t, test.attackers), Workload: test.workload}
			count := len(s.Byzantine)
			s.Weights = append(slices.Repeat([]uint64{uint64(count)}, 3), slices.Repeat([]uint64{1}, count)...)
			s.Workload.Instances, s.Workload.Rate = cmp.Or(s.Workload.Instances, 100), 100
			for _, a := range mustPass(t, s).Attacks {
				if len(a.Deeds) == 0 || a.Answer == "" && slices.Contains(test.answered, a.Behaviour) {
					t.Errorf("%s did %v, and was answered with %q", a.Behaviour, a.Deeds, a.Answer)
				}
			}
		})
	}
}

func TestEachAlgorithmOnRealPeers(t *testing.T) {
	for _, algorithm := range protocol.Algorithms() {
		t.Run(string(algorithm), func(t *testing.T) {
			s := testnet.Scenario{Algorithm: algorithm, Weights: []uint64{5, 4, 4, 1}, Workload: testnet.Workload{Instances: 100}}
			s.Byzantine = attackers(t, "crash")
			if algorithm.Byzantine() {
				s.Byzantine = attackers(t, "equivocate")
			}
			mustPass(t, s)
		})
	}
}

func TestExactOperationsNeedNoThresholdCoin(t *testing.T) {
	for _, op := range []ccpeer.Op{ccpeer.OpAgree, ccpeer.OpElect, ccpeer.OpBlock} {
		t.Run(op.String(), func(t *testing.T) {
			mustPass(t, testnet.Scenario{
				Coin: testnet.StewardCoin, Byzantine: attackers(t, "silent,silent"),
				Workload: testnet.Workload{Op: op, Inputs: testnet.Split, Instances: 14},
			})
		})
	}
}

func TestAUsersOwnBehaviour(t *testing.T) {
	result := mustPass(t, testnet.Scenario{Validators: 4, Byzantine: attackers(t, "flip-flop"), Workload: testnet.Workload{Instances: 50, Rate: 100}})
	if a := result.Attacks[0]; a.Validator != 3 || a.Deeds["votes tailored"] == 0 || a.Deeds["votes added"] == 0 || a.Answer != "caught it, with 0 rejected" {
		t.Errorf("the record of the attack is %+v", a)
	}
}

func TestTimelineBehindARelay(t *testing.T) {
	const beat = 300 * time.Millisecond
	result := mustPass(t, testnet.Scenario{
		Validators: 4, Relays: 1, RelaysOnly: true, Byzantine: attackers(t, "silent"),
		Latency: 2 * time.Millisecond, Loss: 0.05,
		Workload: testnet.Workload{Instances: 200, Rate: 100},
		Timeline: []testnet.Step{
			{At: beat, Action: testnet.Restart, Peers: []int{0}},
			{At: 2 * beat, Action: testnet.Pause, Peers: []int{1}},
			{At: 3 * beat, Action: testnet.Resume, Peers: []int{1}},
			{At: 4 * beat, Action: testnet.Partition, Groups: [][]int{{2}}},
			{At: 5 * beat, Action: testnet.Heal},
		},
	})
	if result.Elapsed < 5*beat {
		t.Errorf("the run ended after %v, before its timeline", result.Elapsed)
	}
}

func TestAnAttackThatNeverActedFailsTheRunOnlyIfRequired(t *testing.T) {
	for required, want := range map[bool]string{false: "NOT TESTED", true: "FAIL"} {
		t.Run(want, func(t *testing.T) {
			result, summary := run(t, testnet.Scenario{
				Validators: 4, Byzantine: attackers(t, "withhold-block"), RequireAttacks: required,
				Workload: testnet.Workload{Op: ccpeer.OpGraded, Instances: 1},
			})
			broken := slices.ContainsFunc(result.Violations, func(v testnet.Violation) bool { return v.Property == testnet.Coverage })
			if broken != required || (result.Err() != nil) != required || !strings.Contains(summary, want) {
				t.Errorf("violations: %v", result.Violations)
			}
		})
	}
}

func TestBadShareActsInAgreementsThatNeedNoCoin(t *testing.T) {
	for _, inputs := range []testnet.Inputs{testnet.Same, testnet.Split} {
		t.Run(string(inputs), func(t *testing.T) {
			mustPass(t, testnet.Scenario{
				Validators: 4, Byzantine: attackers(t, "bad-share"),
				Workload: testnet.Workload{Op: ccpeer.OpAgree, Inputs: inputs, Instances: 20},
			})
		})
	}
}

func TestAQuorumForAnInvalidBlockBreaksValidity(t *testing.T) {
	result, _ := run(t, testnet.Scenario{
		Weights: []uint64{1, 9}, Byzantine: attackers(t, "invalid-block"), AllowExcessFaults: true,
		Workload: testnet.Workload{Instances: 3},
	})
	if result.Err() == nil || result.Violations[0].Property != testnet.Validity {
		t.Errorf("violations: %v", result.Violations)
	}
}

// Each of these leaves no quorum, so it shows that the fault is real and that the checker sees it.
func TestExcessFaultsBreakTermination(t *testing.T) {
	for name, s := range map[string]testnet.Scenario{
		"silence":   {Byzantine: attackers(t, "silent")},
		"loss":      {Loss: 1},
		"partition": {Timeline: []testnet.Step{{Action: testnet.Partition, Groups: [][]int{{0}}}}},
		"pause":     {Timeline: []testnet.Step{{Action: testnet.Pause, Peers: []int{0}}}},
		"kill":      {Timeline: []testnet.Step{{Action: testnet.Kill, Peers: []int{0}}}},
	} {
		t.Run(name, func(t *testing.T) {
			s.Validators, s.AllowExcessFaults, s.Timeout = 2, true, 500*time.Millisecond
			s.Workload = testnet.Workload{Instances: 1000, Rate: 50}
			result, summary := run(t, s)
			if result.Err() == nil || result.Violations[0].Property != testnet.Termination || !strings.Contains(summary, "FAIL") {
				t.Errorf("violations: %v", result.Violations)
			}
		})
	}
}
