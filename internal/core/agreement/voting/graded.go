package voting

import (
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// graded is crusader agreement, graded agreement or adopt-commit: one machine
// of the network's algorithm.
type graded struct{ machine *protocol.Machine }

func newGraded(t turn) graded {
	c := t.Committee
	params := protocol.Params{Algorithm: c.Algorithm, Refinement: 2, Weights: c.Weights, MaxFaulty: c.MaxFaulty}
	if t.in.Ref.Lane.Op == wire.OpCrusader {
		params.Refinement = 1
	}
	var g graded
	g.machine, _ = protocol.New(params) // an epoch is installed only if these are valid
	var sent []protocol.Vote
	for _, vote := range machineVotes(&t.in.Record, 0) {
		sent = append(sent, vote.Vote)
	}
	if sent != nil {
		g.cast(t, g.machine.Restore(sent))
	}
	return g
}

func (g graded) input(t turn, value protocol.Value) { g.cast(t, g.machine.Start(value)) }

func (graded) sift(_ turn, _ int, b wire.Ballot) (now, later wire.Kinds) {
	if b.Stage != (wire.Stage{}) {
		return 0, 0
	}
	return b.Kinds & wire.OfMachines, 0
}

func (graded) progress() int { return 0 }

func (g graded) receive(t turn, from int, _ wire.Stage, vote protocol.Vote) {
	g.cast(t, g.machine.Receive(from, vote))
}

func (g graded) advance(turn) (protocol.Decision, bool) { return g.machine.Decision() }

func (graded) awaitedToss() *toss { return nil }

func (graded) tossAt(wire.Stage) *toss { return nil }

func (graded) cast(t turn, votes []protocol.Vote) {
	for _, vote := range votes {
		t.cast(wire.Stage{}, vote)
	}
}
