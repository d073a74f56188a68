package explore

import (
	"fmt"
	"strings"
)

// Signed is a vote or a decision, and whose it is.
type Signed struct {
	Member int
	Vote
}

func (s Signed) String() string { return fmt.Sprintf("v%d:%v", s.Member, s.Vote) }

// Step is what a correct validator did, and all that it had heard.
type Step struct {
	Signed
	Heard []Signed
}

// Trace is an execution. If it breaks a claim about futures, it has those too.
type Trace struct {
	Steps   []Step
	Futures [][]Step
}

func (t *Trace) String() string {
	var text strings.Builder
	for i, steps := range append([][]Step{t.Steps}, t.Futures...) {
		if i > 0 {
			fmt.Fprintf(&text, "then, in future %d:\n", i)
		}
		for _, step := range steps {
			fmt.Fprintf(&text, "  %v\ton %v\n", step.Signed, step.Heard)
		}
	}
	return text.String()
}

// Replay plays steps, up to the first that the rules do not allow.
func (m *Monitor) Replay(steps []Step) error {
	for _, step := range steps {
		m.Restart(step.Member)
		for _, heard := range step.Heard {
			if err := m.Hear(step.Member, heard.Member, heard.Vote); err != nil {
				return err
			}
		}
		if _, err := m.Cast(step.Member, step.Vote); err != nil {
			return err
		}
	}
	return nil
}
