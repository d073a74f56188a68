package sim

import (
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// Observer watches all that correct validators hear and do, so as to check them
// against something else, such as a specification. It must not change the
// slices that it is given, or keep them beyond the call.
type Observer interface {
	// Begin announces an execution. Each other future that the binding check
	// plays, and each replay for a transcript, begins anew from the start.
	Begin(Execution)
	// Step reports one call to a correct validator's machine.
	Step(Step)
}

// Execution is the setting of one execution.
type Execution struct {
	Seed   uint64
	Params protocol.Params
	// Exact is set for exact agreement, in which each round has these Params.
	Exact bool
	// Correct tells, by member index, who follows the rules.
	Correct []bool
}

// Step is one thing that happened to a correct validator, and its answer. The
// votes of graded agreement are all in round 0. Those of exact agreement include
// the coin's messages and timers, of kinds that package protocol does not name.
type Step struct {
	Member int
	// Input is set if the validator was given one. It ignores any but the first.
	Input protocol.Value
	// Restarted is set if it forgot all but the votes that it had sent.
	Restarted bool
	// Received is the vote that came, if one did, and From its sender.
	Received *agree.Vote
	From     int

	// Sent is what it broadcast, in order.
	Sent []agree.Vote
	// Decision is its decision since the last restart, if Decided. An exact output
	// is given as grade 2, and none as the centre.
	Decision protocol.Decision
	Decided  bool
}

func (w *world) reportBeginning() {
	if w.observer == nil {
		return
	}
	correct := make([]bool, len(w.roles))
	for i := range w.roles {
		correct[i] = w.roles[i].correct()
	}
	w.observer.Begin(Execution{Seed: w.seed, Params: w.params, Exact: w.exact, Correct: correct})
}

func (w *world) reportStep(e event, sent []vote) {
	if w.observer == nil {
		return
	}
	step := Step{Member: e.to, Restarted: e.kind == restart, Sent: sent}
	if e.kind == wakeUp {
		step.Input = w.roles[e.to].input
	}
	if e.kind == delivery {
		step.Received, step.From = new(e.vote), e.from
	}
	step.Decision, step.Decided = w.members[e.to].process.decision()
	w.observer.Step(step)
}
