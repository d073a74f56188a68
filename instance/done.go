package instance

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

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
		i, d.outcomes = len(d.outcomes), append(d.outcomes, doneWeight{value: done.Value, grade: done.Grade})
	}
	d.total += weight
	d.outcomes[i].weight += weight
	return d.outcomes[i].weight
}

// isOutcome reports whether a Done vote names a vertex of its operation.
func isOutcome(v *wire.Vote) bool {
	op := v.Ref.Lane.Op
	if v.Stage != (wire.Stage{}) || op == wire.OpCrusader && v.Grade > 1 {
		return false
	}
	return (v.Grade == 0) == (op.Exact() || v.Value == protocol.Bottom)
}

// countDone adopts an outcome that a correct validator vouches for, and stops
// the instance once all others are sure to adopt it too. Stopping at our own
// decision would hang those who still need our Echo.
func (in *instance) countDone(from int, done wire.Ballot) {
	e := in.epoch
	equal := in.dones.add(done, e.Weights[from])
	if e.vouches(in.ref.Lane.Op, equal) {
		in.decide(done.Value, done.Grade)
	}
	if in.decided && (equal >= e.quorum() || in.dones.total == e.total) {
		in.settle()
	}
}

// adoptIfVouched decides an instance in which we have no input, if enough of
// its early votes are this Done.
func (e *epoch) adoptIfVouched(ref wire.Ref, done wire.Ballot) {
	done.Kinds = wire.KindsOf(wire.Done)
	var weight uint64
	for _, held := range e.early[ref] {
		if wire.Covers(held.item.ballots, done) {
			weight += e.Weights[held.item.from]
		}
	}
	if !e.vouches(ref.Lane.Op, weight) || !e.hasRoomForLane(ref.Lane) {
		return
	}
	crowded := e.m.admission.open >= e.m.config.MaxOpen
	in := e.openInstance(ref)
	in.decide(done.Detached().Value, done.Grade)
	in.advance()
	in.leaving = in.leaving || crowded
	delete(e.catchUp.awaited, ref)
}
