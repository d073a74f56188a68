package testnet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
)

// Property is something that every run must keep.
type Property string

// The properties.
const (
	// Termination means that every honest validator decides every instance.
	// On a chain, every honest peer commits every block, and proves the last.
	Termination Property = "termination"
	// Validity means that each decision follows from the correct inputs. On a
	// chain, each block is valid, its slot's proposer's, and carries the right committee.
	Validity Property = "validity"
	// Agreement means that decisions are adjacent, or equal in an exact
	// operation, and that a restart changes none. A chain's blocks are linked by their hashes.
	Agreement Property = "agreement"
	// Integrity means that no peer dies or halts unbidden, and that evidence
	// verifies and never accuses an honest validator. A chain's heights are
	// committed once each and in order, and its proofs verify.
	Integrity Property = "integrity"
	// Coverage means that every malicious validator acted, so that the run
	// tested what it was meant to. Only [Scenario.RequireAttacks] makes a run owe it.
	Coverage Property = "coverage"
)

var properties = []Property{Termination, Validity, Agreement, Integrity, Coverage}

// Violation is one case of a broken property.
type Violation struct {
	Property Property
	// Instance is empty if the violation is not about one.
	Instance string
	Detail   string
}

func (v Violation) String() string {
	if v.Instance == "" {
		return fmt.Sprintf("%s: %s", v.Property, v.Detail)
	}
	return fmt.Sprintf("%s of %s: %s", v.Property, v.Instance, v.Detail)
}

// instance is all that the checkers know about one instance.
type instance struct {
	op         ccpeer.Op
	seq        uint64
	validators int
	inputs     []protocol.Value // the correct ones; none for blocks
	decisions  []decided        // by honest validators
	missing    []string         // validators that owe a decision
}

type decided struct {
	protocol.Decision
	by string
	// foreignBlock says that the block returned is not one for this instance.
	foreignBlock bool
}

func (in instance) check() []Violation {
	var violations []Violation
	for _, found := range []Violation{
		{Property: Termination, Detail: in.terminationFault()},
		{Property: Validity, Detail: in.validityFault()},
		{Property: Agreement, Detail: in.agreementFault()},
	} {
		if found.Detail != "" {
			found.Instance = instanceName(in.op, in.seq)
			violations = append(violations, found)
		}
	}
	return violations
}

func (in instance) terminationFault() string {
	if len(in.missing) == 0 {
		return ""
	}
	return strings.Join(in.missing, ", ") + " never decided"
}

func (in instance) validityFault() string {
	for _, d := range in.decisions {
		if why := in.whyInvalid(d); why != "" {
			return fmt.Sprintf("%s decided %s, %s", d.by, showDecision(in.op, d.Decision), why)
		}
	}
	return ""
}

func (in instance) whyInvalid(d decided) string {
	if in.op == ccpeer.OpChain { // its history has judged each block
		return ""
	}
	if in.op == ccpeer.OpBlock {
		return reasonIf(d.Value == protocol.Bottom || d.foreignBlock, "which is not a valid block")
	}
	if in.unanimous() {
		want := protocol.Decision{Value: in.inputs[0], Grade: topGrade(in.op)}
		return reasonIf(d.Decision != want, "though every correct input was "+showValue(in.op, want.Value))
	}
	switch {
	case in.op == ccpeer.OpElect:
		return reasonIf(!in.isMember(d.Value), "who is not a member")
	case d.Value == protocol.Bottom:
		return reasonIf(d.Grade != 0 || in.op == ccpeer.OpAdoptCommit, "which this operation cannot return")
	case !slices.Contains(in.inputs, d.Value):
		return "which was no correct validator's input"
	default:
		top := topGrade(in.op)
		return reasonIf(d.Grade < min(1, top) || d.Grade > top, "a grade that this operation does not have")
	}
}

func (in instance) unanimous() bool {
	return !slices.ContainsFunc(in.inputs, func(v protocol.Value) bool { return v != in.inputs[0] })
}

func (in instance) isMember(name protocol.Value) bool {
	for number := range in.validators {
		if string(name) == validatorName(number) {
			return true
		}
	}
	return false
}

func (in instance) agreementFault() string {
	var distinct []decided
	for _, d := range in.decisions {
		if slices.ContainsFunc(distinct, func(seen decided) bool { return seen.Decision == d.Decision }) {
			continue
		}
		for _, other := range distinct {
			if !mayCoexist(in.op, other.Decision, d.Decision) {
				return fmt.Sprintf("%s decided %s but %s decided %s", other.by, showDecision(in.op, other.Decision), d.by, showDecision(in.op, d.Decision))
			}
		}
		distinct = append(distinct, d)
	}
	return ""
}

// mayCoexist reports whether two unequal decisions are allowed in one instance.
func mayCoexist(op ccpeer.Op, a, b protocol.Decision) bool {
	switch {
	case op.Exact():
		return false
	case op == ccpeer.OpAdoptCommit:
		return a.Value == b.Value || max(a.Grade, b.Grade) < 2
	default:
		return a.Distance(b) <= 1
	}
}

// topGrade is the grade of a unanimous decision. Exact operations have no grades.
func topGrade(op ccpeer.Op) int {
	switch {
	case op.Exact():
		return 0
	case op == ccpeer.OpCrusader:
		return 1
	default:
		return 2
	}
}

func reasonIf(broken bool, reason string) string {
	if broken {
		return reason
	}
	return ""
}

func showDecision(op ccpeer.Op, d protocol.Decision) string {
	if op.Exact() {
		return showValue(op, d.Value)
	}
	return fmt.Sprintf("(%s,%d)", showValue(op, d.Value), d.Grade)
}

func showValue(op ccpeer.Op, v protocol.Value) string {
	const shown = 4
	switch {
	case v == protocol.Bottom && op.Exact():
		return "none"
	case v == protocol.Bottom:
		return "⊥"
	case op == ccpeer.OpElect:
		return fmt.Sprintf("%.64q", string(v))
	case len(v) > shown:
		return fmt.Sprintf("%x…", string(v[:shown]))
	default:
		return fmt.Sprintf("%x", string(v))
	}
}
