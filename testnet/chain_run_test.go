package testnet_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/testnet"
)

func slotsOf(result *testnet.Result, a testnet.Attack, outcome testnet.SlotOutcome) (count int) {
	for _, s := range result.Slots {
		if s.Proposer == fmt.Sprint("node", a.Validator) && s.Outcome == outcome {
			count++
		}
	}
	return count
}

// Heavy honest validators let one small network bear several attackers, each of whom has two turns.
func TestEachBehaviourActsOnAChain(t *testing.T) {
	neverAdd := []string{"silent", "withhold-block", "invalid-block"}
	answers := map[string]string{"equivocate": "signed proof", "invalid-block": "invalid blocks refused", "garbage": "rejected", "forge": "rejected"}
	for i, list := range []string{
		"silent,crash,delay:ms=20,selective",
		"withhold-block,partial-block,late-block:share=0.3,invalid-block",
		"equivocate,false-done,value-flood,dissent",
		"twins,forge,bad-share",
		"garbage,instance-flood:rate=2000,replay,bad-hint",
		"false-floor,trickle,hijack:parts=600,leech",
	} {
		t.Run(list, func(t *testing.T) {
			s := testnet.Scenario{Byzantine: attackers(t, list), ChainVersion: 2}
			count := len(s.Byzantine)
			s.Weights = append(slices.Repeat([]uint64{uint64(count)}, 3), slices.Repeat([]uint64{1}, count)...)
			s.Workload = testnet.Workload{Op: ccpeer.OpChain, Instances: 8 * count, Pipelined: i%2 == 0}
			result := mustPass(t, s)
			for _, a := range result.Attacks {
				if slices.Contains(neverAdd, a.Behaviour) && (slotsOf(result, a, testnet.Added) > 0 || slotsOf(result, a, testnet.Missed) == 0) {
					t.Errorf("%s did not miss its slots: %v", a.Behaviour, result.Slots)
				}
				if !strings.Contains(a.Answer, answers[a.Behaviour]) {
					t.Errorf("%s was answered with %q", a.Behaviour, a.Answer)
				}
			}
		})
	}
}

// No first member is left in the end but the liar, and the others go on as followers.
func TestAChainChangesHandsThroughRestartsAndAPartition(t *testing.T) {
	const beat = 200 * time.Millisecond
	result := mustPass(t, testnet.Scenario{
		Weights: []uint64{2, 2, 1, 0, 0}, Relays: 1, Byzantine: attackers(t, "equivocate"),
		Latency: 2 * time.Millisecond, Loss: 0.02,
		Workload: testnet.Workload{Instances: 30, Rate: 20, Pipelined: true},
		Timeline: []testnet.Step{
			{At: beat, Action: testnet.Committee, Weights: []uint64{2, 1, 1, 2, 0}},
			{At: beat, Action: testnet.Restart, Peers: []int{0}},
			{At: 2 * beat, Action: testnet.Partition, Groups: [][]int{{0, 5}}},
			{At: 3 * beat, Action: testnet.Committee, Weights: []uint64{0, 0, 1, 2, 2}},
			{At: 4 * beat, Action: testnet.Heal},
			{At: 5 * beat, Action: testnet.Restart, Peers: []int{4, 5}},
		},
	})
	wantInSummary(t, result, "hands over to node2 node3×2 node4×2", "from 5 peers")
}

func wantInSummary(t *testing.T, result *testnet.Result, wanted ...string) {
	t.Helper()
	var summary strings.Builder
	if err := result.WriteSummary(&summary); err != nil {
		t.Fatal(err)
	}
	for _, want := range wanted {
		if !strings.Contains(summary.String(), want) {
			t.Errorf("the summary lacks %q", want)
		}
	}
}

func TestAnAttackerKeepsUpWithStakeThatMovesInEveryBlock(t *testing.T) {
	result := mustPass(t, testnet.Scenario{
		Validators: 4, Byzantine: attackers(t, "withhold-block"), Workload: testnet.Workload{Instances: 12, MovingStake: true},
	})
	if last := result.Slots[len(result.Slots)-1]; last.Epoch != last.Height-1 || slotsOf(result, result.Attacks[0], testnet.Added) > 0 {
		t.Errorf("the slots are %v", result.Slots)
	}
}

func TestLateWeightsSpareHandOvers(t *testing.T) {
	result := mustPass(t, testnet.Scenario{
		Validators: 4, LateWeights: true, Workload: testnet.Workload{Instances: 70, MovingStake: true, Pipelined: true},
	})
	wantInSummary(t, result, "and its state, from 4 peers", "across 1 hand-over")
}

func TestAChainSlashesTakesInAJoinerAndUpgrades(t *testing.T) {
	scenario, err := testnet.LoadScenario("../scenarios/staking.toml")
	if err != nil {
		t.Fatal(err)
	}
	wantInSummary(t, mustPass(t, scenario),
		"node3, by the evidence in block", "node4, from the snapshot of height", "after block 60, where the chain stood", "from 5 peers")
}

func TestAQuorumForAnInvalidBlockBreaksAChain(t *testing.T) {
	result, _ := run(t, testnet.Scenario{
		Weights: []uint64{1, 9}, Byzantine: attackers(t, "invalid-block"), AllowExcessFaults: true,
		Workload: testnet.Workload{Op: ccpeer.OpChain, Instances: 3},
	})
	if result.Err() == nil || result.Violations[0].Property != testnet.Validity {
		t.Errorf("violations: %v", result.Violations)
	}
}
