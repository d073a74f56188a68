package explore

import (
	"context"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// Search goes through every execution of a committee: all inputs, schedules,
// restarts and lies. It relies on no invariant. Each of its methods returns an
// execution that a [Monitor] has replayed, or nil if there is none.
type Search struct {
	Spec      *notation.Spec
	Committee Committee
	// Values are all that anyone, correct or faulty, can vote for.
	Values []string
	Solver *smt.Solver
}

// Break finds an execution in which a theorem is false.
func (s Search) Break(ctx context.Context, theorem *notation.Claim) (*Trace, error) {
	u := s.universe()
	all := []*execution{newExecution(u, s.Spec, "now", nil, s.candidates(u))}
	now := all[0]
	scope := notation.Scope{Universe: u, Votes: u.votes(now.cast)}
	// The claim is read once for each value of its variables, but it takes only
	// one reading to break it, so they can share their futures.
	futures := map[*notation.Formula]*execution{}
	scope.Later = func(which *notation.Formula) notation.Votes {
		if futures[which] == nil {
			futures[which] = newExecution(u, s.Spec, fmt.Sprint("future ", len(all)), now, s.candidates(u))
			all = append(all, futures[which])
		}
		return u.votes(futures[which].cast)
	}
	now.require(smt.Not(theorem.Holds(scope)))
	return s.solve(ctx, all...)
}

// Hang finds an execution that is over, but has not reached a goal.
func (s Search) Hang(ctx context.Context, goal *notation.Claim) (*Trace, error) {
	u := s.universe()
	x := newExecution(u, s.Spec, "now", nil, s.candidates(u))
	x.requireSettled()
	x.require(smt.Not(goal.Holds(notation.Scope{Universe: u, Votes: u.votes(x.cast)})))
	return s.solve(ctx, x)
}

// Explain finds an execution in which correct validators cast exactly the given
// votes, and in which each of the decisions is made by one of them.
func (s Search) Explain(ctx context.Context, votes []Signed, decisions []Vote) (*Trace, error) {
	u := s.universe()
	var candidates []entry
	add := func(member int, v Vote) entry {
		e := entry{member, s.Spec.Kind(v.Kind), u.thing(v.Value)}
		if !slices.Contains(candidates, e) {
			candidates = append(candidates, e)
		}
		return e
	}
	var wanted [][]entry // one of each
	for _, v := range votes {
		wanted = append(wanted, []entry{add(v.Member, v.Vote)})
	}
	for _, d := range decisions {
		var deciders []entry
		for _, member := range u.correct {
			deciders = append(deciders, add(member, d))
		}
		wanted = append(wanted, deciders)
	}
	if slices.ContainsFunc(candidates, func(e entry) bool { return e.kind == nil }) {
		return nil, nil
	}
	x := newExecution(u, s.Spec, "now", nil, candidates)
	for _, choices := range wanted {
		some := smt.False
		for _, e := range choices {
			some = smt.Or(some, x.cast(e))
		}
		x.require(some)
	}
	return s.solve(ctx, x)
}

func (s Search) universe() *finite {
	u := newFinite(s.Committee)
	for _, value := range s.Values {
		u.thing(value)
	}
	return u
}

// candidates lists all that some rule could have a correct validator cast.
func (s Search) candidates(u *finite) (all []entry) {
	for _, r := range s.Spec.Rules {
		for _, member := range u.correct {
			for i, thing := range u.things {
				if e := (entry{member, r.Kind, i}); r.Carries(u, thing) == smt.True && !slices.Contains(all, e) {
					all = append(all, e)
				}
			}
		}
	}
	return all
}

// solve takes an execution and its futures.
func (s Search) solve(ctx context.Context, all ...*execution) (*Trace, error) {
	var constraints, unknowns []*smt.Term
	for _, x := range all {
		constraints, unknowns = append(constraints, x.constraints...), append(unknowns, x.unknowns()...)
	}
	model, err := s.Solver.Solve(ctx, smt.And(constraints...), unknowns...)
	if model == nil {
		return nil, err
	}
	trace := &Trace{Steps: all[0].steps(model)}
	for _, future := range all[1:] {
		trace.Futures = append(trace.Futures, future.steps(model))
	}
	for _, future := range append([][]Step{nil}, trace.Futures...) {
		if err := NewMonitor(s.Spec, s.Committee).Replay(slices.Concat(trace.Steps, future)); err != nil {
			return nil, fmt.Errorf("the search found an execution that the monitor refuses: %w\n%v", err, trace)
		}
	}
	return trace, nil
}
