package smt

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"sync"
)

// giveUp ends a z3 whose caller has died. No question comes near it, so a busy
// machine changes no answer.
const giveUp = "-T:1800"

// Solver runs z3.
type Solver struct {
	// Seed varies the path that the search takes, but never its answer.
	Seed int

	// refuted holds the questions that had no model. Specifications that share
	// most of their text share most of their proof.
	refuted sync.Map
}

// Model holds the values of the terms that were asked about; true is 1.
type Model map[*Term]int

// Holds reports whether a formula that was asked about is true.
func (m Model) Holds(t *Term) bool { return t == True || m[t] == 1 }

// Solve returns a model of the formula, or nil if it has none. It refuses a
// formula on which the solver would not be sure to finish. The terms asked about
// must be free of quantifiers.
func (s *Solver) Solve(ctx context.Context, formula *Term, ask ...*Term) (Model, error) {
	if err := decidable(formula); err != nil {
		return nil, err
	}
	question := script(formula, ask)
	if _, known := s.refuted.Load(question); known {
		return nil, nil
	}
	z3 := exec.CommandContext(ctx, "z3", "-in", giveUp, "smt.random_seed="+strconv.Itoa(s.Seed))
	z3.Stdin = strings.NewReader(question)
	// With no model to evaluate, z3 complains and fails after a good answer.
	out, err := z3.CombinedOutput()
	verdict, values, _ := strings.Cut(string(out), "\n")
	switch {
	case verdict == "unsat":
		s.refuted.Store(question, true)
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("z3: %w: %.300s", err, out)
	case verdict != "sat":
		return nil, fmt.Errorf("z3 gave no verdict: %.300s", out)
	}
	return readModel(values, ask)
}

func readModel(output string, ask []*Term) (Model, error) {
	words := strings.Fields(strings.NewReplacer("(- ", "-", ")", "", "true", "1", "false", "0").Replace(output))
	if len(words) != len(ask) {
		return nil, fmt.Errorf("z3 gave %d values for %d terms: %.300s", len(words), len(ask), output)
	}
	model := Model{}
	for i, word := range words {
		value, err := strconv.Atoi(word)
		if err != nil {
			return nil, fmt.Errorf("reading z3's model: %w", err)
		}
		model[ask[i]] = value
	}
	return model, nil
}
