package sim

import (
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

// Each of these tests takes one fault of the printed Algorithm 3, at n=4 and f=1
// with v3 faulty. It shows that a scripted execution breaks a model with that
// fault, that the same script leaves the sound model and the product whole, and
// that the simulator finds the fault unaided.
func checkFault(t *testing.T, planted fault, inputs string, s script, broken Property) {
	t.Helper()
	checkScript(t, planted, protocol.Byz3, 1, inputs, s, broken)
	if !testing.Short() {
		mustFind(t, Config{Algorithm: protocol.Byz3, Refinement: 1, Validators: 4}, plantInModel(planted), broken)
	}
}

func checkScript(t *testing.T, planted fault, a protocol.Algorithm, refinement int, inputs string, s script, broken Property) {
	t.Helper()
	p := planOf(a, refinement, 1, inputs, s.schedule(), s.strategy())
	mustHold(t, p)
	p.newProcess = modelWith(noFault)
	mustHold(t, p)
	p.newProcess = modelWith(planted)
	mustBreak(t, p, broken)
}

func plantInModel(planted fault) func(*plan) {
	return func(p *plan) {
		p.newProcess, p.binding = modelWith(planted), false
		for i := range p.roles {
			p.roles[i].wakes, p.roles[i].restarts = 0, nil // the paper has neither
		}
	}
}

func TestFaultBottomRuleCountsMessages(t *testing.T) {
	checkFault(t, countsMessages, "aaa?", script{
		{"3", protocol.Echo, "x", "012"},
		{"3", protocol.Echo, "y", "012"},
		{"3", protocol.Echo, "z", "012"},
		{"012", protocol.Echo, protocol.Bottom, "012"},
	}, Validity)
}

func TestFaultApprovalsAreCheckedOnlyOnArrival(t *testing.T) {
	checkFault(t, checksOnArrival, "aab?", script{
		{"01", protocol.Input, "a", "012"},
		{"2", protocol.Echo, "a", "012"},
		{"012", protocol.Echo2, "a", "0"},
		// v1 and v2 approve b as well. v0 does so only after the last Echo3.
		{"2", protocol.Input, "b", "12"},
		{"13", protocol.Echo, "b", "12"},
		{"0", protocol.Echo3, "a", "0"},
		{"12", protocol.Echo3, protocol.Bottom, "0"},
	}, Termination)
}

func TestFaultEchoRulesAreAChain(t *testing.T) {
	checkFault(t, chainsEchoRules, "aba?", script{
		{"1", protocol.Input, "b", "1"},
		{"3", protocol.Echo, "x", "1"},
		{"3", protocol.Echo, "a", "1"},
		{"0", protocol.Input, "a", "1"}, // the first rule takes this one
		{"2", protocol.Input, "a", "1"}, // the ⊥ rule takes the one that should approve a
	}, Termination)
}

func TestFaultBottomGetsAGrade(t *testing.T) {
	checkFault(t, gradesBottom, "aab?", script{
		{"1", protocol.Input, "a", "12"},
		{"2", protocol.Input, "b", "12"},
		{"23", protocol.Echo, "a", "12"},
		{"13", protocol.Echo, "b", "12"},
		{"123", protocol.Echo3, protocol.Bottom, "0"},
	}, Validity)
}

func TestFaultValidatorStopsOnDeciding(t *testing.T) {
	checkFault(t, stopsOnDeciding, "aab?", script{
		{"01", protocol.Input, "a", "012"},
		{"3", protocol.Echo, "a", "012"},
		{"013", protocol.Echo2, "a", "01"},
		{"013", protocol.Echo3, "a", "0"},
		// v0 has decided. v2 now approves ⊥, and v1 needs v0's Echo to do the same.
		{"2", protocol.Input, "b", "12"},
		{"3", protocol.Echo, "x", "12"},
		{"123", protocol.Echo, protocol.Bottom, "2"},
	}, Termination)
}

// amnesiac remembers only its input after a restart.
type amnesiac struct{ process }

func (a amnesiac) restore(sent []vote) []vote { return a.process.restore(sent[:min(1, len(sent))]) }

func TestCheckerCatchesAValidatorThatForgetsItsVotes(t *testing.T) {
	mustFind(t, Config{Algorithm: protocol.Byz3}, func(p *plan) {
		p.newProcess = func(w *world, self int) process { return amnesiac{newGradedProcess(w, self)} }
	}, Consistency)
}

func TestCheckerCatchesASlowAlgorithm(t *testing.T) {
	p := planOf(protocol.Byz5, 2, 1, "aaaaa?", delaying(func(*event) ticks { return unit }), silent)
	mustHold(t, p)
	slower := p.params
	slower.Algorithm = protocol.Byz3
	p.newProcess = func(*world, int) process { return &gradedProcess{machine: newModel(slower, noFault)} }
	mustBreak(t, p, Time)
}
