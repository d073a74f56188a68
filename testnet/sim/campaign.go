package sim

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/ccpeer/ccpeer/protocol"
)

// Summary is what a campaign showed.
type Summary struct {
	// Executions is how many were played, not counting other futures.
	Executions int
	// Failure is the first execution to break a property, or nil.
	Failure *Result
	// FailedSeed replays the failure through Run, with the same Config.
	FailedSeed uint64

	problems []*problemTotals
	rounds   []int // how many exact agreements took each number of rounds
	stalled  int   // how many of them came to a halt
}

// problemTotals sums up the executions of one algorithm at one refinement.
type problemTotals struct {
	params              protocol.Params
	executions, futures int
	grades              [3]int
	worstDelays         float64
}

// Campaign plays the executions with seeds firstSeed, firstSeed+1 and so on. It
// stops at the first violation. If the context ends, it returns what it has seen
// together with the context's error.
func Campaign(ctx context.Context, c Config, firstSeed uint64, executions int) (Summary, error) {
	if err := c.validate(); err != nil {
		return Summary{}, err
	}
	if executions < 1 {
		return Summary{}, fmt.Errorf("%d executions: ask for at least 1", executions)
	}
	return campaign(ctx, c.plan, firstSeed, executions)
}

func campaign(ctx context.Context, draw func(seed uint64) *plan, seed uint64, executions int) (Summary, error) {
	var s Summary
	var pl player
	for ; s.Executions < executions && s.Failure == nil; seed++ {
		if err := ctx.Err(); err != nil {
			return s, err
		}
		p := draw(seed)
		r := pl.play(p)
		s.add(p, r)
		if r.Violation != nil {
			s.Failure, s.FailedSeed = new(pl.replay(p)), seed
		}
	}
	return s, nil
}

func (s *Summary) add(p *plan, r Result) {
	s.Executions++
	t := s.totalsOf(p)
	t.executions++
	t.futures += r.futures
	for grade, count := range r.grades {
		t.grades[grade] += count
	}
	if !p.restarts() {
		t.worstDelays = max(t.worstDelays, r.Delays)
	}
	if p.exact {
		for len(s.rounds) <= r.Rounds {
			s.rounds = append(s.rounds, 0)
		}
		s.rounds[r.Rounds]++
		if r.Stalled {
			s.stalled++
		}
	}
}

func (s *Summary) totalsOf(p *plan) *problemTotals {
	i, found := slices.BinarySearchFunc(s.problems, rank(p.params), func(t *problemTotals, wanted int) int {
		return rank(t.params) - wanted
	})
	if !found {
		s.problems = slices.Insert(s.problems, i, &problemTotals{params: p.params})
	}
	return s.problems[i]
}

// rank orders problems as protocol.Algorithms does.
func rank(p protocol.Params) int {
	return 2*slices.Index(protocol.Algorithms(), p.Algorithm) + p.Refinement
}

// String lays the totals out as a table.
func (s Summary) String() string {
	if len(s.rounds) > 0 {
		return s.exactReport()
	}
	return tabulate(func(out io.Writer) {
		fmt.Fprintln(out, "algorithm\tR\texecutions\tforks\tcentre\tgrade 1\tgrade 2\tworst delays\tbound")
		for _, t := range s.problems {
			fmt.Fprintf(out, "%s\t%d\t%d\t%d\t%d\t%d\t%d\t%.3f\t%d\n", t.params.Algorithm, t.params.Refinement,
				t.executions, t.futures, t.grades[0], t.grades[1], t.grades[2], t.worstDelays, delayBound(t.params))
		}
	})
}

func (s Summary) exactReport() string {
	var values, nones int
	for _, t := range s.problems {
		values, nones = values+t.grades[2], nones+t.grades[0]
	}
	return tabulate(func(out io.Writer) {
		fmt.Fprintln(out, "rounds after round 0\texecutions")
		for rounds, count := range s.rounds {
			if count > 0 {
				fmt.Fprintf(out, "%d\t%d\n", rounds, count)
			}
		}
		fmt.Fprintf(out, "mean %.2f rounds; %d outputs were a value and %d none\n", s.meanRounds(), values, nones)
		if s.stalled > 0 {
			fmt.Fprintf(out, "%d executions with mixed coins stayed safe but stalled, for want of shares\n", s.stalled)
		}
	})
}

func (s Summary) meanRounds() float64 {
	total := 0
	for rounds, count := range s.rounds {
		total += rounds * count
	}
	return float64(total) / float64(s.Executions)
}

// tabulate aligns the tab-separated columns that write produces.
func tabulate(write func(io.Writer)) string {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	write(columns)
	_ = columns.Flush() // a strings.Builder cannot fail
	return text.String()
}
