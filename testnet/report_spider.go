package testnet

import (
	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/report"
	"github.com/ccpeer/ccpeer/protocol"
)

// Each instance has values of its own, so the legs of the spider graph gather
// them by the support that they had among the correct inputs.
const (
	legUnanimous = iota
	legMajority
	legMinority
	legUnproposed
)

func (r *Result) spider() report.Spider {
	op := r.Scenario.Workload.Op
	s := emptySpider(op)
	for seq := range r.ledger.seqs {
		in := r.ledger.instance(seq)
		seen := map[protocol.Decision]bool{}
		for _, d := range in.decisions {
			in.vertex(&s, d).Decisions++
			seen[d.Decision] = true
		}
		for outer := range seen {
			inner := protocol.Decision{Value: outer.Value, Grade: outer.Grade - 1}
			if inner.Grade == 0 {
				inner.Value = protocol.Bottom
			}
			if seen[inner] {
				in.vertex(&s, decided{Decision: outer}).Straddling++
			}
		}
	}
	return s
}

func emptySpider(op ccpeer.Op) report.Spider {
	grades := gradeNames(op)
	s := report.Spider{
		Caption: "Honest decisions on the spider graph. Those of one instance must fall on one vertex or be split between two neighbours.",
		Centre:  report.Vertex{Name: grades[0]},
	}
	if op.Exact() {
		s.Caption = "Honest decisions on the spider graph. In an exact operation, all those of one instance must fall on one vertex."
	}
	names := []string{"everyone's input", "the majority's input", "a minority's input", "nobody's input"}
	if op == ccpeer.OpBlock {
		names = []string{"a valid block", "an invalid block"}
	}
	for i, name := range names {
		// An election without a common preference draws any member.
		leg := report.Leg{Name: name, Invalid: i == len(names)-1 && op != ccpeer.OpElect}
		for _, grade := range grades[1:] {
			leg.Vertices = append(leg.Vertices, report.Vertex{Name: grade})
		}
		s.Legs = append(s.Legs, leg)
	}
	return s
}

func (in instance) vertex(s *report.Spider, d decided) *report.Vertex {
	steps := depth(in.op, d.Decision)
	if steps == 0 {
		return &s.Centre
	}
	vertices := s.Legs[in.leg(d)].Vertices
	return &vertices[min(steps, len(vertices))-1]
}

func (in instance) leg(d decided) int {
	if in.op == ccpeer.OpBlock {
		if d.foreignBlock {
			return 1
		}
		return 0
	}
	support := 0
	for _, input := range in.inputs {
		if input == d.Value {
			support++
		}
	}
	switch {
	case support == len(in.inputs):
		return legUnanimous
	case 2*support > len(in.inputs):
		return legMajority
	case support > 0:
		return legMinority
	default:
		return legUnproposed
	}
}
