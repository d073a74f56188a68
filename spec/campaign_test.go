package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
	"github.com/ccpeer/ccpeer/spec/internal/explore"
	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/testnet/sim"
)

func voteOf(v protocol.Vote) explore.Vote {
	return explore.Vote{Kind: v.Kind.String(), Value: string(v.Value)}
}

func (v variant) vertex(d protocol.Decision) explore.Vote {
	kind := map[int]string{0: "Centre", 1: "Middle"}[d.Grade]
	if d.Grade == v.refinement {
		kind = "Leaf"
	}
	return explore.Vote{Kind: kind, Value: string(d.Value)}
}

// referee holds every step of a campaign to the specification.
type referee struct {
	variant
	spec  *notation.Spec
	fired map[string]int // how often each rule allowed something
	casts int
	err   error // the first

	execution sim.Execution
	committee explore.Committee
	rounds    map[int]*explore.Monitor
	decided   map[int]bool // since the member last restarted
}

func (r *referee) Begin(e sim.Execution) {
	r.finish()
	r.execution, r.rounds, r.decided = e, map[int]*explore.Monitor{}, map[int]bool{}
	r.committee = explore.Committee{Weights: slices.Clone(e.Params.Weights), F: e.Params.MaxFaulty}
	for member, correct := range e.Correct {
		if !correct {
			r.committee.Faulty = append(r.committee.Faulty, member)
		}
	}
}

func (r *referee) Step(s sim.Step) {
	if s.Restarted {
		r.decided[s.Member] = false
		for _, monitor := range r.rounds {
			monitor.Restart(s.Member)
		}
	}
	if v := s.Received; v != nil && r.concerns(*v) {
		r.note(r.round(v.Round).Hear(s.Member, s.From, voteOf(v.Vote)))
	}
	for _, v := range s.Sent {
		if !r.execution.Exact || r.concerns(v) {
			r.cast(v.Round, s.Member, voteOf(v.Vote))
		}
	}
	if s.Decided && !r.decided[s.Member] && !r.execution.Exact {
		r.decided[s.Member] = true
		r.cast(0, s.Member, r.vertex(s.Decision))
	}
}

// concerns leaves out what exact agreement keeps from its rounds: the coin's
// messages, and after round 0 whatever is not a bit.
func (r *referee) concerns(v agree.Vote) bool {
	isBit := v.Value == "\x00" || v.Value == "\x01" || v.Value == protocol.Bottom
	return r.spec.Kind(v.Kind.String()) != nil && (v.Round == 0 || r.execution.Exact && isBit)
}

func (r *referee) round(number int) *explore.Monitor {
	if r.rounds[number] == nil {
		r.rounds[number] = explore.NewMonitor(r.spec, r.committee)
	}
	return r.rounds[number]
}

func (r *referee) cast(round, member int, v explore.Vote) {
	rules, err := r.round(round).Cast(member, v)
	r.note(err)
	r.casts++
	for _, rule := range rules {
		r.fired[rule]++
	}
}

// finish checks the execution that has just ended. Exact agreement does not show
// its rounds' decisions, so there it cannot tell what is still owed.
func (r *referee) finish() {
	if r.rounds != nil && !r.execution.Exact {
		r.note(r.round(0).Settled())
	}
}

func (r *referee) note(err error) {
	if err != nil {
		r.err = cmp.Or(r.err, fmt.Errorf("seed %d: %w", r.execution.Seed, err))
	}
}

func (v variant) campaign(t *testing.T, spec *notation.Spec, exact bool, seed uint64, executions int) *referee {
	t.Helper()
	r := &referee{variant: v, spec: spec, fired: map[string]int{}}
	config := sim.Config{Exact: exact, Algorithm: v.algorithm, Refinement: v.refinement, Continuations: 1, Observer: r}
	summary, err := sim.Campaign(t.Context(), config, seed, executions)
	if err != nil {
		t.Fatal(err)
	}
	if summary.Failure != nil {
		r.note(fmt.Errorf("the simulator finds a fault: %w", summary.Failure.Violation))
	}
	r.finish()
	return r
}

func TestTheMachinesFollowTheRules(t *testing.T) {
	executions := 400
	if thorough {
		executions = 25_000
	}
	forEachVariant(t, func(t *testing.T, v variant) {
		seed := testkit.Seed(t)
		check := func(exact bool, executions int) {
			r := v.campaign(t, v.load(t), exact, seed, executions)
			if r.err != nil {
				t.Fatal(r.err)
			}
			t.Logf("the rules allow all %d votes and decisions of %d executions (exact: %t)", r.casts, executions, exact)
		}
		check(false, executions)
		if v.refinement == 2 {
			check(true, executions/4)
		}
	})
}

// A rule that never applied would be untested, and its proof could be vacuous.
// The seeds are fixed here and below, as some cases are rare.
func TestTheMachinesUseEveryRule(t *testing.T) {
	t.Parallel()
	fired := map[string]int{}
	for _, v := range variants {
		for rule, count := range v.campaign(t, v.load(t), false, 1, 100).fired {
			fired[rule] += count
		}
	}
	for _, r := range expressGraded.load(t).Rules {
		if fired[r.Name] == 0 {
			t.Errorf("no machine applied rule %s", r.Name)
		}
	}
}

func TestTheRefereeSeesWhereMachineAndRulesDiffer(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		edit      edit
		complaint string
	}{
		{edit{"when [f+1] echoed(x)", "when [f+2] echoed(x)"}, " Echo("},
		{edit{"when [>(n+3f)/2] Offer(v)", "when false"}, " Leaf("},
		{edit{"[1] Echo5(w)", "[n-f] Echo5(w)"}, " Middle("},
		{edit{"own Offer(u)", "not own Offer(u)"}, " Input("},
		{edit{"when [f+1] echoed(x)", "when [1] echoed(x)"}, "rule amplify obliges"},
	} {
		r := expressGraded.campaign(t, expressGraded.load(t, c.edit), false, 1, 100)
		if r.err == nil || !strings.Contains(r.err.Error(), c.complaint) {
			t.Errorf("with %q: got %v, want a complaint about %q", c.edit.new, r.err, c.complaint)
		}
	}
}
