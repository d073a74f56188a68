package voting

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Outcome is what an instance decided. An exact operation has no grade.
type Outcome struct {
	Key   wire.Key
	Value protocol.Value
	Grade int
}

// OutcomeOf reads a decided record. It reads the centre as adopt-commit does:
// as the own input, adopted.
func OutcomeOf(key wire.Key, record *wire.Record) Outcome {
	done, _ := record.Outcome()
	outcome := Outcome{key, done.Value, int(done.Grade)}
	if key.Lane.Op != wire.OpAdoptCommit || done.Value != protocol.Bottom {
		return outcome
	}
	// After a prelude, the input is the Offer and the Input comes later.
	for _, kind := range []protocol.Kind{protocol.Offer, protocol.Input} {
		if i := slices.IndexFunc(record.Ballots, func(b wire.Ballot) bool { return b.Kinds.Has(kind) }); i >= 0 {
			return Outcome{key, record.Ballots[i].Value, 1}
		}
	}
	return outcome
}

// IsOutcome reports whether a Done vote names a vertex of its operation.
func IsOutcome(op wire.Op, done wire.Ballot) bool {
	if done.Stage != (wire.Stage{}) || (op == wire.OpCrusader && done.Grade > 1) {
		return false
	}
	return (done.Grade == 0) == (op.Exact() || done.Value == protocol.Bottom)
}

// doneCount is the weight behind each outcome that members have announced.
type doneCount struct {
	outcomes []doneWeight
	total    uint64
}

type doneWeight struct {
	value  protocol.Value
	grade  uint8
	weight uint64
}

// add counts a member's first Done, and returns the weight that agrees with it.
func (d *doneCount) add(done wire.Ballot, weight uint64) uint64 {
	i := slices.IndexFunc(d.outcomes, func(o doneWeight) bool { return o.grade == done.Grade && o.value == done.Value })
	if i < 0 {
		i = len(d.outcomes)
		d.outcomes = append(d.outcomes, doneWeight{value: done.Value, grade: done.Grade})
	}
	d.total += weight
	d.outcomes[i].weight += weight
	return d.outcomes[i].weight
}
