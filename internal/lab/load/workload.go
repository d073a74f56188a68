package load

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

// Inputs says how the validators' inputs to one instance differ.
type Inputs string

// The ways in which inputs can differ.
const (
	Same     Inputs = "same"
	Split    Inputs = "split" // two values, half of the validators each
	Distinct Inputs = "distinct"
)

func (i Inputs) validate() error {
	if i != Same && i != Split && i != Distinct {
		return fmt.Errorf("inputs must be %s, %s or %s, not %q", Same, Split, Distinct, i)
	}
	return nil
}

const (
	lane      = "bench"
	valueSize = 32
)

// workload gives each validator its input to each instance, and judges outcomes.
type workload struct {
	op      ccpeer.Op
	inputs  Inputs
	members []config.Member
	seed    uint64
}

func instanceID(seq uint64) ccpeer.ID { return ccpeer.ID{Lane: lane, Seq: seq} }

func (w workload) input(validator int, seq uint64) []byte {
	var variant uint64
	switch w.inputs {
	case Split:
		variant = uint64(validator % 2)
	case Distinct:
		variant = uint64(validator)
	}
	if w.op == ccpeer.OpElect {
		return []byte(w.members[(seq+variant)%uint64(len(w.members))].Name)
	}
	var random rand.PCG
	random.Seed(w.seed+variant, seq)
	value := make([]byte, 0, valueSize)
	for len(value) < valueSize {
		value = binary.LittleEndian.AppendUint64(value, random.Uint64())
	}
	return value
}

// check judges a correct validator's outcome beside those reported before it
// for the same instance. It returns them with this one added, if it is new.
func (w workload) check(earlier []protocol.Decision, outcome ccpeer.Outcome) ([]protocol.Decision, error) {
	for _, other := range earlier {
		if other.Grade == outcome.Grade && string(other.Value) == string(outcome.Value) {
			return earlier, nil
		}
	}
	decision := protocol.Decision{Value: protocol.Value(outcome.Value), Grade: outcome.Grade}
	if !w.valid(outcome.ID.Seq, decision) {
		return nil, fmt.Errorf("validity broke in %v: the inputs were all equal, and a validator decided %x at grade %d", outcome.ID, outcome.Value, outcome.Grade)
	}
	for _, other := range earlier {
		if !w.compatible(decision, other) {
			return nil, fmt.Errorf("agreement broke in %v: validators decided %x at grade %d and %x at grade %d", outcome.ID, other.Value, other.Grade, outcome.Value, outcome.Grade)
		}
	}
	return append(earlier, decision), nil
}

// valid holds unanimous instances to their input. A block is exempt, as a
// malicious proposer may choose its own.
func (w workload) valid(seq uint64, decision protocol.Decision) bool {
	if w.op == ccpeer.OpBlock {
		return len(decision.Value) == sha256.Size
	}
	return w.inputs != Same || string(decision.Value) == string(w.input(0, seq))
}

// compatible reports whether two unequal decisions may both be correct.
func (w workload) compatible(a, b protocol.Decision) bool {
	switch {
	case w.op.Exact():
		return false
	case w.op == ccpeer.OpAdoptCommit:
		return a.Value == b.Value || max(a.Grade, b.Grade) < 2
	}
	return a.Distance(b) <= 1
}
