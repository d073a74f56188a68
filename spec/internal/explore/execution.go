package explore

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// execution is a formula whose models are all the executions of a committee.
// Each vote is cast once at most, so there is no bound on length to choose: the
// unknowns are whether it is cast, when, and what its sender had heard by then.
type execution struct {
	*finite
	spec *notation.Spec
	name string
	past *execution // that this one continues, or nil

	events      []*event
	eventOf     map[entry]*event
	constraints []*smt.Term
}

// event is something that a correct validator might cast.
type event struct {
	entry
	index     int
	new, time *smt.Term
	view      *view
}

// view is the votes that a validator has heard at some moment.
type view struct {
	entries []entry
	has     map[entry]*smt.Term
}

// newExecution encodes the executions in which nothing but candidates is cast.
func newExecution(u *finite, spec *notation.Spec, name string, past *execution, candidates []entry) *execution {
	x := &execution{finite: u, spec: spec, name: name, past: past, eventOf: map[entry]*event{}}
	for i, e := range candidates {
		label := fmt.Sprint(name, " ", i)
		x.eventOf[e] = &event{entry: e, index: i, new: smt.Unknown(label, smt.Bool), time: smt.Unknown("time "+label, smt.Int)}
		x.events = append(x.events, x.eventOf[e])
	}
	for _, e := range x.events {
		x.require(smt.Implies(e.new, smt.And(smt.Not(x.castInPast(e.entry)), x.allowed(e))))
	}
	x.requireOnce(candidates, x.cast)
	return x
}

func (x *execution) require(constraint *smt.Term) { x.constraints = append(x.constraints, constraint) }

// requireOnce forbids two votes from one sender, of a kind that has one.
func (x *execution) requireOnce(entries []entry, has func(entry) *smt.Term) {
	for i, a := range entries {
		for _, b := range entries[:i] {
			if a.kind.Once && a.kind == b.kind && a.member == b.member {
				x.require(smt.Not(smt.And(has(a), has(b))))
			}
		}
	}
}

func (x *execution) castInPast(e entry) *smt.Term {
	if x.past == nil {
		return smt.False
	}
	return x.past.cast(e)
}

func (x *execution) cast(e entry) *smt.Term {
	if x.eventOf[e] == nil {
		return smt.False
	}
	return smt.Or(x.castInPast(e), x.eventOf[e].new)
}

// castBefore orders events by time, and then by index.
func (x *execution) castBefore(e entry, next *event) *smt.Term {
	first := x.eventOf[e]
	if first == nil || first == next {
		return smt.False
	}
	earlier := smt.Less(first.time, next.time)
	if first.index < next.index {
		earlier = smt.AtMost(first.time, next.time)
	}
	return smt.Or(x.castInPast(e), smt.And(first.new, earlier))
}

// allowed tells whether a rule allows the event, on some of the correct votes
// cast before it and any faulty ones. Each event has a view of its own, as if
// the validator had just restarted.
func (x *execution) allowed(e *event) *smt.Term {
	before := func(other entry) *smt.Term { return x.castBefore(other, e) }
	var rules []*smt.Term
	e.view = x.look(fmt.Sprint("for ", e.index), e.member, before, func(scope notation.Scope) {
		for _, r := range x.spec.Rules {
			if r.Kind == e.kind {
				rules = append(rules, r.Allows(scope, x.things[e.thing]))
			}
		}
	})
	for _, heard := range e.view.entries {
		if !x.isFaulty(heard.member) {
			x.require(smt.Implies(e.view.has[heard], before(heard)))
		}
	}
	return smt.Or(rules...)
}

// requireSettled keeps the executions that are over: each validator has heard
// every correct vote, and whatever the faulty chose, and owes nothing.
func (x *execution) requireSettled() {
	for _, member := range x.correct {
		last := x.look(fmt.Sprint("at last, ", member), member, x.cast, func(scope notation.Scope) {
			for _, r := range x.spec.Rules {
				x.require(smt.Not(x.SomeThing(func(thing *smt.Term) *smt.Term { return x.owes(r, scope, thing, x.spec.Kinds) })))
			}
		})
		for _, heard := range last.entries {
			if has, cast := last.has[heard], x.cast(heard); !x.isFaulty(heard.member) {
				x.require(smt.And(smt.Implies(has, cast), smt.Implies(cast, has)))
			}
		}
	}
}

// look reads rules against an unknown view, and returns the part that they read.
func (x *execution) look(label string, member int, own func(entry) *smt.Term, read func(notation.Scope)) *view {
	v := &view{has: map[entry]*smt.Term{}}
	has := func(e entry) *smt.Term {
		if !e.counts() || !x.isFaulty(e.member) && x.eventOf[e] == nil {
			return smt.False
		}
		if v.has[e] == nil {
			v.has[e] = smt.Unknown(fmt.Sprint(x.name, " heard ", label, " ", len(v.entries)), smt.Bool)
			v.entries = append(v.entries, e)
		}
		return v.has[e]
	}
	read(notation.Scope{Universe: x.finite, Votes: x.votes(has), Self: x.members[member], Own: x.votes(own)})
	x.requireOnce(slices.DeleteFunc(slices.Clone(v.entries), func(e entry) bool { return !x.isFaulty(e.member) }), has)
	return v
}

// unknowns lists what steps needs of a model.
func (x *execution) unknowns() (all []*smt.Term) {
	for _, e := range x.events {
		all = append(all, e.new, e.time)
		for _, heard := range e.view.entries {
			all = append(all, e.view.has[heard])
		}
	}
	return all
}

func (x *execution) steps(model smt.Model) (steps []Step) {
	events := slices.DeleteFunc(slices.Clone(x.events), func(e *event) bool { return !model.Holds(e.new) })
	slices.SortStableFunc(events, func(a, b *event) int { return cmp.Compare(model[a.time], model[b.time]) })
	for _, e := range events {
		heard := slices.DeleteFunc(slices.Clone(e.view.entries), func(h entry) bool { return !model.Holds(e.view.has[h]) })
		steps = append(steps, Step{Signed{e.member, x.vote(e.entry)}, x.signed(heard)})
	}
	return steps
}
