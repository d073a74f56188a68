package testnet

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

func vertexOf(value protocol.Value, grade int) protocol.Decision {
	return protocol.Decision{Value: value, Grade: grade}
}

func brokenIn(violations []Violation) (broken []Property) {
	for _, v := range violations {
		broken = append(broken, v.Property)
	}
	return broken
}

func TestCheckersCatchPlantedFaults(t *testing.T) {
	type decisions = []protocol.Decision
	var (
		same, split  = []protocol.Value{"a", "a"}, []protocol.Value{"a", "b"}
		one, two     = []protocol.Value{"node1", "node1"}, []protocol.Value{"node1", "node2"}
		centre       protocol.Decision
		a0, a1, a2   = vertexOf("a", 0), vertexOf("a", 1), vertexOf("a", 2)
		b0, b1       = vertexOf("b", 0), vertexOf("b", 1)
		node1, node3 = vertexOf("node1", 0), vertexOf("node3", 0)
	)
	for _, test := range []struct {
		name    string
		op      ccpeer.Op
		inputs  []protocol.Value
		decided decisions
		broken  Property
	}{
		{"unanimous", ccpeer.OpCrusader, same, decisions{a1, a1}, ""},
		{"a value beside the centre", ccpeer.OpCrusader, split, decisions{a1, centre}, ""},
		{"the centre despite unanimity", ccpeer.OpCrusader, same, decisions{a1, centre}, Validity},
		{"a grade too high", ccpeer.OpCrusader, split, decisions{a2}, Validity},
		{"two values", ccpeer.OpCrusader, split, decisions{a1, b1}, Agreement},

		{"adjacent grades", ccpeer.OpGraded, split, decisions{a2, a1}, ""},
		{"a low grade despite unanimity", ccpeer.OpGraded, same, decisions{a2, a1}, Validity},
		{"an invented value", ccpeer.OpGraded, split, decisions{vertexOf("x", 1)}, Validity},
		{"a graded centre", ccpeer.OpGraded, split, decisions{vertexOf("", 1)}, Validity},
		{"a value without a grade", ccpeer.OpGraded, split, decisions{a0}, Validity},
		{"a chain of neighbours", ccpeer.OpGraded, split, decisions{a1, a2, centre}, Agreement},

		{"different adoptions", ccpeer.OpAdoptCommit, split, decisions{a1, b1}, ""},
		{"a commit and its adoption", ccpeer.OpAdoptCommit, split, decisions{a2, a1}, ""},
		{"the centre", ccpeer.OpAdoptCommit, split, decisions{centre}, Validity},
		{"no commit despite unanimity", ccpeer.OpAdoptCommit, same, decisions{a1}, Validity},
		{"a commit and another adoption", ccpeer.OpAdoptCommit, split, decisions{a2, b1}, Agreement},

		{"none", ccpeer.OpAgree, split, decisions{centre, centre}, ""},
		{"one input", ccpeer.OpAgree, split, decisions{b0, b0}, ""},
		{"none despite unanimity", ccpeer.OpAgree, same, decisions{centre}, Validity},
		{"an invented value", ccpeer.OpAgree, split, decisions{vertexOf("x", 0)}, Validity},
		{"a value beside none", ccpeer.OpAgree, split, decisions{a0, centre}, Agreement},

		{"a draw", ccpeer.OpElect, two, decisions{node3, node3}, ""},
		{"a draw despite unanimity", ccpeer.OpElect, one, decisions{node3}, Validity},
		{"no leader", ccpeer.OpElect, two, decisions{centre}, Validity},
		{"a stranger", ccpeer.OpElect, two, decisions{vertexOf("node4", 0)}, Validity},
		{"two leaders", ccpeer.OpElect, two, decisions{node1, node3}, Agreement},

		{"one block", ccpeer.OpBlock, nil, decisions{a0, a0}, ""},
		{"no block", ccpeer.OpBlock, nil, decisions{centre}, Validity},
		{"two blocks", ccpeer.OpBlock, nil, decisions{a0, b0}, Agreement},
	} {
		t.Run(test.op.String()+"/"+test.name, func(t *testing.T) {
			in := instance{op: test.op, seq: 1, validators: 4, inputs: test.inputs}
			for number, d := range test.decided {
				in.decisions = append(in.decisions, decided{Decision: d, by: validatorName(number)})
			}
			var want []Property
			if test.broken != "" {
				want = append(want, test.broken)
			}
			if got := in.check(); !slices.Equal(brokenIn(got), want) {
				t.Errorf("found %v, want %v broken", got, want)
			}
			in.missing = []string{"node3"}
			if got := in.check(); !slices.Contains(brokenIn(got), Termination) {
				t.Errorf("found %v, though node3 never decided", got)
			}
		})
	}
}

func mustPlan(t *testing.T, s Scenario) *plan {
	t.Helper()
	p, err := newPlan(s)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestADecisionMayBeRepeatedButNotChanged(t *testing.T) {
	l := newLedger(mustPlan(t, Scenario{Validators: 1}))
	first := decisionNote{Seq: 1, Decision: vertexOf("a", 2)}
	l.decide(0, first)
	if fresh, changed := l.decide(0, first); fresh || changed != nil || l.finished != 1 {
		t.Errorf("a repeat: fresh %v, violation %v, %d finished", fresh, changed, l.finished)
	}
	if _, changed := l.decide(0, decisionNote{Seq: 1, Decision: vertexOf("a", 1)}); changed == nil || changed.Property != Agreement {
		t.Errorf("a change gave %v", changed)
	}
}

func TestABlockOfAnotherInstanceIsInvalid(t *testing.T) {
	p := mustPlan(t, Scenario{Validators: 1, Workload: Workload{Op: ccpeer.OpBlock}})
	l := newLedger(p)
	for seq, want := range map[uint64][]Property{1: nil, 2: {Validity}} {
		l.decide(0, decisionNote{Seq: seq, Decision: vertexOf("digest", 0), BlockHeader: blockHeader(1)})
		if got := l.instance(seq).check(); !slices.Equal(brokenIn(got), want) {
			t.Errorf("block 1 in instance %d: found %v, want %v broken", seq, got, want)
		}
		if err := validateBlock(instanceID(seq), p.block(1, 0)); (err == nil) != (want == nil) {
			t.Errorf("block 1 in instance %d: the application says %v", seq, err)
		}
	}
}

func TestOnlyTheCrashModelCountsAFaultyInput(t *testing.T) {
	for algorithm, want := range map[protocol.Algorithm][]Property{protocol.Crash: nil, protocol.Byz3: {Validity}} {
		p := mustPlan(t, Scenario{Algorithm: algorithm, Validators: 4, Byzantine: []Attacker{{Behaviour: "crash"}}, Workload: Workload{Inputs: Distinct}})
		l := newLedger(p)
		for _, number := range p.honest {
			l.decide(number, decisionNote{Seq: 1, Decision: vertexOf(protocol.Value(p.input(p.roles[3], 1)), 1)})
		}
		if got := l.instance(1).check(); !slices.Equal(brokenIn(got), want) {
			t.Errorf("%s: found %v, want %v broken", algorithm, got, want)
		}
	}
}

func TestEvidenceMustVerifyAndAccuseALiar(t *testing.T) {
	homes, err := localnet.New(localnet.Options{Validators: 4})
	if err != nil {
		t.Fatal(err)
	}
	network := homes[0].Network
	committee := wire.Committee{Network: network.ID(), Hash: network.CommitteeHash()}
	p := mustPlan(t, Scenario{Validators: 4, Byzantine: []Attacker{{Behaviour: "equivocate"}}})
	for _, test := range []struct {
		accused, signer int
		want            string
	}{{3, 3, "<nil>"}, {0, 0, "who never lies"}, {3, 0, "does not verify"}} {
		evidence := ccpeer.Evidence{Version: 1, Network: network.ID(), Member: validatorName(test.accused), Op: ccpeer.OpGraded, ID: instanceID(1)}
		for i, value := range []protocol.Value{"a", "b"} {
			vote := wire.Vote{
				Ref:    wire.Ref{Lane: wire.Lane{Op: wire.OpGraded, Name: lane}, Seq: 1},
				Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Input), Value: value},
			}
			evidence.Envelopes[i], _ = committee.Seal(&wire.Envelope{Sender: test.accused, Votes: []wire.Vote{vote}}, homes[test.signer].Key)
		}
		encoded, _ := json.Marshal(evidence)
		if _, err := p.checkEvidence([]*config.Network{network}, encoded); !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("against %d, signed by %d: got %v, want %s", test.accused, test.signer, err, test.want)
		}
	}
}
