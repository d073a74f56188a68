package load

import (
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
)

func TestInputsDifferAsAsked(t *testing.T) {
	const validators, instances = 4, 50
	for inputs, perInstance := range map[Inputs]int{Same: 1, Split: 2, Distinct: validators} {
		values := make(map[[valueSize]byte]bool)
		for seq := range uint64(instances) {
			for validator := range validators {
				values[[valueSize]byte(workload{op: ccpeer.OpAgree, inputs: inputs}.input(validator, seq))] = true
			}
		}
		if len(values) != perInstance*instances {
			t.Errorf("%s: %d different values, want %d", inputs, len(values), perInstance*instances)
		}
	}
}

func TestCheckCatchesWrongOutcomes(t *testing.T) {
	at := func(value string, grade int) ccpeer.Outcome {
		return ccpeer.Outcome{Value: []byte(value), Grade: grade}
	}
	for _, c := range []struct {
		op       ccpeer.Op
		inputs   Inputs
		outcomes []ccpeer.Outcome
		broken   string
	}{
		{ccpeer.OpAgree, Split, []ccpeer.Outcome{at("a", 0), at("a", 0)}, ""},
		{ccpeer.OpAgree, Split, []ccpeer.Outcome{at("a", 0), at("", 0)}, "agreement"},
		{ccpeer.OpAgree, Same, []ccpeer.Outcome{at("", 0)}, "validity"},
		{ccpeer.OpGraded, Split, []ccpeer.Outcome{at("a", 1), at("", 0)}, ""},
		{ccpeer.OpGraded, Split, []ccpeer.Outcome{at("a", 1), at("", 0), at("a", 2)}, "agreement"},
		{ccpeer.OpCrusader, Split, []ccpeer.Outcome{at("a", 1), at("b", 1)}, "agreement"},
		{ccpeer.OpAdoptCommit, Split, []ccpeer.Outcome{at("a", 1), at("b", 1)}, ""},
		{ccpeer.OpAdoptCommit, Split, []ccpeer.Outcome{at("a", 1), at("b", 2)}, "agreement"},
	} {
		var seen []protocol.Decision
		var err error
		for _, outcome := range c.outcomes {
			if err == nil {
				seen, err = workload{op: c.op, inputs: c.inputs}.check(seen, outcome)
			}
		}
		if (err != nil) != (c.broken != "") || err != nil && !strings.HasPrefix(err.Error(), c.broken) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
