package protocol

import (
	"slices"
	"strconv"
)

// Decision is a vertex of the spider graph: a value with a grade from 1 to R,
// or the centre (⊥,0), which is the zero Decision.
type Decision struct {
	Value Value
	Grade int
}

// String formats the vertex as ("a",2).
func (d Decision) String() string {
	return "(" + d.Value.quoted() + "," + strconv.Itoa(d.Grade) + ")"
}

// Distance counts the edges between two vertices. Agreement means that the
// decisions of correct validators are at most 1 apart.
func (d Decision) Distance(other Decision) int {
	if d.Value == other.Value {
		return max(d.Grade, other.Grade) - min(d.Grade, other.Grade)
	}
	return d.Grade + other.Grade
}

// ValidFor reports whether d lies in the smallest subtree that connects the
// leaves of the given inputs. Validity means that every correct validator's
// decision does so for the correct inputs.
func (d Decision) ValidFor(inputs []Value, refinement int) bool {
	if len(inputs) == 0 {
		return false
	}
	if !slices.ContainsFunc(inputs, func(v Value) bool { return v != inputs[0] }) {
		return d == Decision{inputs[0], refinement}
	}
	if d.Value == Bottom {
		return d.Grade == 0
	}
	return d.Grade >= 1 && d.Grade <= refinement && slices.Contains(inputs, d.Value)
}

// Centreless reads d on the graph that has no centre, where a validator falls
// back on its own input. With R = 2 that is adopt-commit: grade 1 adopts and
// grade 2 commits.
func (d Decision) Centreless(ownInput Value) Decision {
	if d.Value == Bottom {
		return Decision{ownInput, 1}
	}
	return d
}

// Approximate reads d as a point of [0, 1], for an instance with two possible
// inputs of which one stands for 1 and the other for 0. This solves approximate
// agreement: correct validators' points lie between their inputs and within
// ε = 1/(2R) of each other, that is 1/2 or 1/4.
func (d Decision) Approximate(one Value, refinement int) float64 {
	offset := float64(d.Grade) / float64(2*refinement)
	if d.Value == one {
		return 0.5 + offset
	}
	return 0.5 - offset
}
