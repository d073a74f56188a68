package sim

import (
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

// shadow runs machines of its own on what it is told. They answer as the
// simulator's did only if it is told everything.
type shadow struct {
	t        *testing.T
	params   protocol.Params
	machines map[int]process
	sent     map[int][]vote
	steps    int
}

func (s *shadow) Begin(e Execution) {
	s.params, s.machines, s.sent = e.Params, map[int]process{}, map[int][]vote{}
}

func (s *shadow) Step(step Step) {
	s.steps++
	if s.machines[step.Member] == nil || step.Restarted {
		s.machines[step.Member] = newGradedProcess(&world{plan: &plan{params: s.params}}, step.Member)
	}
	var sent []vote
	m := s.machines[step.Member]
	switch {
	case step.Restarted:
		sent = m.restore(s.sent[step.Member])
	case step.Received != nil:
		sent = m.receive(step.From, *step.Received)
	default:
		sent = m.start(step.Input)
	}
	s.sent[step.Member] = append(s.sent[step.Member], sent...)
	if d, ok := m.decision(); !sameVotes(sent, step.Sent) || d != step.Decision || ok != step.Decided {
		s.t.Fatalf("%+v: the shadow sends %v and decides %v %t", step, sent, d, ok)
	}
}

func TestAnObserverSeesEveryStep(t *testing.T) {
	s := &shadow{t: t}
	mustPass(t, Config{Observer: s}, testkit.Seed(t), 100)
	if s.steps == 0 {
		t.Error("it saw nothing")
	}
}
