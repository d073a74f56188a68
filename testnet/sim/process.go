package sim

import (
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// vote is any message. Graded agreement uses round 0 only.
type vote = agree.Vote

func voteOf(round int, kind protocol.Kind, value protocol.Value) vote {
	if kind == protocol.Unsure {
		value = protocol.Bottom // it counts with no other
	}
	return vote{Round: round, Vote: protocol.Vote{Kind: kind, Value: value}}
}

// process is a validator that follows the rules. The votes it returns are valid
// until its next call.
type process interface {
	start(input protocol.Value) []vote
	restore(sent []vote) []vote
	receive(from int, v vote) []vote
	decision() (protocol.Decision, bool)
}

// machine is what protocol.Machine offers. Tests put faulty ones in its place.
type machine interface {
	Start(input protocol.Value) []protocol.Vote
	Restore(sent []protocol.Vote) []protocol.Vote
	Receive(from int, v protocol.Vote) []protocol.Vote
	Decision() (protocol.Decision, bool)
}

// gradedProcess runs one connected consensus.
type gradedProcess struct {
	machine machine
	out     []vote
}

func newGradedProcess(w *world, _ int) process {
	m, _ := protocol.New(w.params) // Config.plan has validated them
	return &gradedProcess{machine: m}
}

func (p *gradedProcess) start(input protocol.Value) []vote {
	return p.inRoundZero(p.machine.Start(input))
}

func (p *gradedProcess) restore(sent []vote) []vote {
	votes := make([]protocol.Vote, len(sent))
	for i, v := range sent {
		votes[i] = v.Vote
	}
	return p.inRoundZero(p.machine.Restore(votes))
}

func (p *gradedProcess) receive(from int, v vote) []vote {
	return p.inRoundZero(p.machine.Receive(from, v.Vote))
}

func (p *gradedProcess) decision() (protocol.Decision, bool) { return p.machine.Decision() }

func (p *gradedProcess) inRoundZero(votes []protocol.Vote) []vote {
	p.out = p.out[:0]
	for _, v := range votes {
		p.out = append(p.out, vote{Vote: v})
	}
	return p.out
}
