package instance

import (
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// graded is crusader agreement, graded agreement or adopt-commit: one machine
// of the network's algorithm.
type graded struct {
	in      *instance
	machine *protocol.Machine
}

func newGraded(in *instance) (*graded, error) {
	e := in.epoch
	params := protocol.Params{Algorithm: e.Algorithm, Refinement: 2, Weights: e.Weights, MaxFaulty: e.MaxFaulty}
	if in.ref.Lane.Op == wire.OpCrusader {
		params.Refinement = 1
	}
	machine, err := protocol.New(params)
	if err != nil {
		return nil, err
	}
	g := &graded{in, machine}
	var sent []protocol.Vote
	for _, vote := range machineVotes(in.record, 0) {
		sent = append(sent, vote.Vote)
	}
	if sent != nil {
		g.cast(machine.Restore(sent))
	}
	return g, nil
}

func (g *graded) input(value protocol.Value) { g.cast(g.machine.Start(value)) }

func (g *graded) reached(stage wire.Stage, share bool) bool { return stage == wire.Stage{} && !share }

func (g *graded) progress() int { return 0 }

func (g *graded) receive(from int, _ wire.Stage, vote protocol.Vote) {
	g.cast(g.machine.Receive(from, vote))
}

func (g *graded) advance() (protocol.Decision, bool) { return g.machine.Decision() }

func (g *graded) cast(votes []protocol.Vote) {
	for _, vote := range votes {
		g.in.cast(wire.Stage{}, vote)
	}
}
