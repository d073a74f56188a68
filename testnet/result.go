package testnet

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// maxViolations is how many cases of each broken property a result spells out.
const maxViolations = 5

// Result is the outcome of a run.
type Result struct {
	// Scenario has its defaults filled in.
	Scenario Scenario
	// Decided counts the instances that every honest validator decided.
	Decided int
	// Elapsed is the length of the workload and its timeline.
	Elapsed time.Duration
	// Violations holds the first few cases of each broken property.
	Violations []Violation
	Attacks    []Attack
	// Slots are a chain's, up to its last block.
	Slots []Slot

	history *history // nil unless it is of a chain
	ledger  *ledger
	broken  map[Property]int
	// grades counts decisions by grade; in an exact operation, 0 is none and 1 a value.
	grades    [3]int
	latencies []time.Duration // sorted
	traffic   []traffic       // by role
	marks     []mark
	proofs    []proof
	stuck     []string
}

// Attack is the record of one malicious validator.
type Attack struct {
	Validator int
	Behaviour string
	// Deeds counts what it did. It is empty if the run gave it no occasion,
	// which bears on [Coverage].
	Deeds map[string]uint64
	// Answer is what the honest validators have to show for it, if anything.
	Answer string

	applies, awaitsAnswer bool
}

func (a Attack) idle() bool { return len(a.Deeds) == 0 }

// traffic is what one peer counted, over all its restarts.
type traffic struct {
	ccpeer.Counters
	lost, refusedBlocks uint64
}

// Err returns nil if every property held and every instance finished.
func (r *Result) Err() error {
	if len(r.Violations) == 0 {
		return nil
	}
	return fmt.Errorf("the testnet broke %v", r.Violations[0])
}

func (s *supervisor) result() *Result {
	r := &Result{Scenario: s.Scenario, Elapsed: s.elapsed, Attacks: s.attacks(), marks: s.marks, proofs: s.proofs}
	r.audit(s.ledger, s.violations)
	if s.history != nil {
		r.auditChain(s.history)
	}
	for _, a := range r.Attacks {
		if a.idle() && s.RequireAttacks {
			r.add([]Violation{{Property: Coverage, Detail: fmt.Sprintf("%s as %s %s", validatorName(a.Validator), a.Behaviour, a.describeDeeds())}})
		}
	}
	for i, p := range s.peers {
		r.traffic = append(r.traffic, p.traffic())
		if s.mustDecide(i) && p.status.Waiting != "" {
			r.stuck = append(r.stuck, s.roles[i].name+" waits in "+p.status.Waiting)
		}
	}
	return r
}

// audit checks every instance, and adds its findings to those made during the run.
func (r *Result) audit(l *ledger, found []Violation) {
	r.ledger, r.Decided, r.broken = l, l.finished, map[Property]int{}
	r.add(found)
	for seq := range l.seqs {
		r.add(l.instance(seq).check())
	}
	for _, e := range l.decisions {
		r.latencies = append(r.latencies, e.took)
		r.grades[depth(l.Workload.Op, e.decision())]++
	}
	slices.Sort(r.latencies)
}

// auditChain checks the slots and the proofs, and adds to each attack what came of its slots.
func (r *Result) auditChain(h *history) {
	slots, found := h.replay()
	r.history, r.Slots = h, slots
	r.add(slices.Concat(found, h.unproved(), h.unmet()))
	for i, a := range r.Attacks {
		answers := []string{describeTurns(turnsOf(slots, validatorName(a.Validator))), a.Answer}
		r.Attacks[i].Answer = strings.Join(slices.DeleteFunc(answers, func(text string) bool { return text == "" }), "; ")
	}
}

// depth is how far from the centre of the spider graph a decision is drawn.
func depth(op ccpeer.Op, d protocol.Decision) int {
	if op.Exact() && d.Value != protocol.Bottom {
		return 1
	}
	return min(max(d.Grade, 0), 2)
}

func (r *Result) add(violations []Violation) {
	for _, v := range violations {
		if r.broken[v.Property]++; r.broken[v.Property] <= maxViolations {
			r.Violations = append(r.Violations, v)
		}
	}
}

func (r *Result) percentile(share float64) time.Duration {
	if len(r.latencies) == 0 {
		return 0
	}
	return r.latencies[int(share*float64(len(r.latencies)-1))]
}

func (s *supervisor) attacks() (attacks []Attack) {
	var honest traffic
	for _, number := range s.honest {
		honest.add(s.peers[number].traffic())
	}
	for _, r := range s.roles[:s.Validators] {
		if r.malicious() {
			attacks = append(attacks, s.attack(r, honest))
		}
	}
	return attacks
}

func (s *supervisor) attack(r role, honest traffic) Attack {
	b := r.behaviour
	a := Attack{Validator: r.number, Behaviour: b.Name, Deeds: map[string]uint64{}}
	a.applies = len(b.Ops) == 0 || slices.Contains(b.Ops, s.Workload.Op)
	for i, other := range s.roles {
		if other.number == r.number {
			for deed, count := range s.peers[i].status.Deeds {
				a.Deeds[deed] += count
			}
		}
	}
	if b.Answer != nil {
		defence := attack.Defence{Counters: honest.Counters, RefusedBlocks: honest.refusedBlocks}
		if i := slices.IndexFunc(s.proofs, func(p proof) bool { return p.evidence.Member == r.name }); i >= 0 {
			defence.Proofs = len(s.proofs[i].holders)
		}
		a.Answer = b.Answer(defence)
		a.awaitsAnswer = a.Answer == ""
	}
	return a
}

func (p peerState) traffic() traffic {
	sum := traffic{p.status.Counters, p.status.Lost, p.status.RefusedBlocks}
	for _, status := range p.earlier {
		sum.add(traffic{status.Counters, status.Lost, status.RefusedBlocks})
	}
	return sum
}

// add goes by reflection so that a new counter cannot be forgotten here.
func (t *traffic) add(other traffic) {
	t.lost += other.lost
	t.refusedBlocks += other.refusedBlocks
	sum, more := reflect.ValueOf(&t.Counters).Elem(), reflect.ValueOf(other.Counters)
	for i := range sum.NumField() {
		if field := sum.Field(i); field.CanUint() {
			field.SetUint(field.Uint() + more.Field(i).Uint())
		}
	}
}

func (r *Result) honestTraffic() (sum traffic) {
	for _, number := range r.ledger.honest {
		sum.add(r.traffic[number])
	}
	return sum
}
