package notation

import (
	"strings"

	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// Formula is a condition, ready to be read against a scope.
type Formula func(Scope) *smt.Term

const (
	bottom = "⊥"
	// A variable is one letter, which gives its range.
	valueVariables = "muvw"
	thingVariables = "xy"
)

func inRange(u Universe, variable string, thing *smt.Term) *smt.Term {
	if strings.Contains(thingVariables, variable) {
		return smt.True
	}
	return smt.Not(u.Same(thing, u.Bottom()))
}

func constant(b bool) Formula { return func(Scope) *smt.Term { return smt.Truth(b) } }

func not(f Formula) Formula { return func(s Scope) *smt.Term { return smt.Not(f(s)) } }

func and(f, g Formula) Formula {
	return func(s Scope) *smt.Term {
		if first := f(s); first != smt.False {
			return smt.And(first, g(s))
		}
		return smt.False
	}
}

func or(f, g Formula) Formula {
	return func(s Scope) *smt.Term {
		if first := f(s); first != smt.True {
			return smt.Or(first, g(s))
		}
		return smt.True
	}
}

func same(a, b string) Formula {
	return func(s Scope) *smt.Term { return s.Same(s.thing(a), s.thing(b)) }
}

func some(variable string, f Formula) Formula {
	return func(s Scope) *smt.Term {
		return s.SomeThing(func(thing *smt.Term) *smt.Term {
			return smt.And(inRange(s, variable, thing), f(s.With(variable, thing)))
		})
	}
}

func every(variable string, f Formula) Formula { return not(some(variable, not(f))) }

func reach(t Threshold, f Formula) Formula {
	return func(s Scope) *smt.Term {
		return s.Reach(t, func(member *smt.Term) *smt.Term { return f(s.about(member)) })
	}
}

func somebody(f Formula) Formula {
	correctAnd := and(not(faulty), f)
	return func(s Scope) *smt.Term {
		return s.SomeMember(func(member *smt.Term) *smt.Term { return correctAnd(s.about(member)) })
	}
}

func everybody(f Formula) Formula { return not(somebody(not(f))) }

func faulty(s Scope) *smt.Term { return s.Faulty(s.member) }

func own(f Formula) Formula {
	return func(s Scope) *smt.Term {
		s.Votes = s.Own
		return f(s.about(s.Self))
	}
}

func later(f Formula) Formula {
	return func(s Scope) *smt.Term {
		s.Votes = s.Later(&f)
		return f(s)
	}
}

func voted(k *Kind, m Match, thing string) Formula {
	return func(s Scope) *smt.Term { return s.Votes(s.member, k, m, s.thing(thing)) }
}

// call reads a definition, with its parameter, if it has one, set to the argument.
func call(d definition, argument string) Formula {
	if d.parameter == "" {
		return d.body
	}
	return func(s Scope) *smt.Term { return d.body(s.With(d.parameter, s.thing(argument))) }
}
