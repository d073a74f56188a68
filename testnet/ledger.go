package testnet

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
)

// ledger holds what each validator proposed and decided in each instance.
type ledger struct {
	*plan
	entries []entry // by instance, then validator
	// owed counts, for each instance, the validators that must still decide it.
	owed     []int32
	finished int
}

type entry struct {
	value             protocol.Value
	at, took          time.Duration // since the workload began; since the input
	grade             int8
	proposed, decided bool
	foreignBlock      bool
	excused           bool // it began from a later snapshot
}

func (e entry) decision() protocol.Decision {
	return protocol.Decision{Value: e.value, Grade: int(e.grade)}
}

func newLedger(p *plan) *ledger {
	var deciders int32
	for number := range p.deciders() {
		if p.mustDecide(number) {
			deciders++
		}
	}
	return &ledger{
		plan:    p,
		entries: make([]entry, p.Workload.Instances*p.deciders()),
		owed:    slices.Repeat([]int32{deciders}, p.Workload.Instances),
	}
}

func (l *ledger) row(seq uint64) []entry {
	return l.entries[int(seq-1)*l.deciders():][:l.deciders()]
}

// seqs yields the sequence number of each instance.
func (l *ledger) seqs(yield func(uint64) bool) {
	for seq := uint64(1); seq <= uint64(l.Workload.Instances) && yield(seq); {
		seq++
	}
}

// propose reports whether this is the first word of the validator's input.
func (l *ledger) propose(number int, seq uint64) (fresh bool) {
	e := &l.row(seq)[number]
	fresh, e.proposed = !e.proposed, true
	return fresh
}

// decide records a decision. A validator repeats its decisions after a restart,
// and must not change them.
func (l *ledger) decide(number int, d decisionNote) (fresh bool, changed *Violation) {
	row := l.row(d.Seq)
	if before := row[number]; before.decided {
		if before.decision() == d.Decision {
			return false, nil
		}
		op := l.Workload.Op
		return false, &Violation{Agreement, instanceID(d.Seq).String(), fmt.Sprintf("%s decided %s, and %s after a restart",
			validatorName(number), showDecision(op, before.decision()), showDecision(op, d.Decision))}
	}
	if i := slices.IndexFunc(row, func(e entry) bool { return e.value == d.Value }); i >= 0 {
		d.Value = row[i].value // share the bytes
	}
	row[number] = entry{
		value: d.Value, grade: int8(d.Grade), at: d.At, took: d.Took, proposed: true, decided: true,
		foreignBlock: l.Workload.Op == ccpeer.OpBlock && d.BlockHeader != blockHeader(d.Seq),
	}
	l.settle(number, d.Seq)
	return true, nil
}

// excuse frees a peer from the blocks up to a snapshot's height.
func (l *ledger) excuse(number int, height uint64) {
	for seq := range l.seqs {
		if e := &l.row(seq)[number]; seq <= height && !e.decided && !e.excused {
			e.excused = true
			l.settle(number, seq)
		}
	}
}

func (l *ledger) settle(number int, seq uint64) {
	if !l.mustDecide(number) {
		return
	}
	l.owed[seq-1]--
	if l.owed[seq-1] == 0 {
		l.finished++
	}
}

func (l *ledger) instance(seq uint64) instance {
	in := instance{op: l.Workload.Op, seq: seq, validators: l.Validators}
	for number, e := range l.row(seq) {
		r := l.roles[number]
		if l.inputCounts(r) && in.op != ccpeer.OpBlock && !l.isChain() {
			in.inputs = append(in.inputs, protocol.Value(l.input(r, seq)))
		}
		if e.decided {
			in.decisions = append(in.decisions, decided{e.decision(), r.name, e.foreignBlock})
		} else if l.mustDecide(number) && !e.excused {
			in.missing = append(in.missing, r.name)
		}
	}
	return in
}

// decisions yields each decision with the number of its validator.
func (l *ledger) decisions(yield func(int, entry) bool) {
	for i, e := range l.entries {
		if e.decided && !yield(i%l.deciders(), e) {
			return
		}
	}
}
