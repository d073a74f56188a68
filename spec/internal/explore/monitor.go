package explore

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// Monitor follows one execution and refuses what the rules do not allow.
type Monitor struct {
	spec  *notation.Spec
	u     *finite
	cast  ledger
	heard []ledger // by each member, since it last restarted
}

// ledger holds votes by sender.
type ledger [][]entry

func (l ledger) match(member *smt.Term, k *notation.Kind, m notation.Match, thing *smt.Term) *smt.Term {
	return smt.Truth(slices.ContainsFunc(l[member.Value()], func(e entry) bool { return e.kind == k && e.matches(m, thing) }))
}

// add reports whether a vote is new, and the sender's first if only that counts.
func (l ledger) add(e entry) bool {
	if slices.ContainsFunc(l[e.member], func(old entry) bool { return old == e || old.kind == e.kind && e.kind.Once }) {
		return false
	}
	l[e.member] = append(l[e.member], e)
	return true
}

// NewMonitor returns a monitor of an execution in which nothing has happened.
func NewMonitor(spec *notation.Spec, c Committee) *Monitor {
	m := &Monitor{spec: spec, u: newFinite(c), cast: make(ledger, len(c.Weights)), heard: make([]ledger, len(c.Weights))}
	for member := range m.heard {
		m.Restart(member)
	}
	return m
}

// Restart makes a validator forget what it has heard.
func (m *Monitor) Restart(member int) { m.heard[member] = make(ledger, len(m.heard)) }

// Hear delivers a vote. It fails if the sender is correct and has not cast it.
func (m *Monitor) Hear(member, from int, v Vote) error {
	e := entry{from, m.spec.Kind(v.Kind), m.u.thing(v.Value)}
	if !m.u.isFaulty(from) && !slices.Contains(m.cast[from], e) {
		return fmt.Errorf("v%d hears %v, which v%d has not cast", member, v, from)
	}
	if e.kind != nil && e.counts() {
		m.heard[member].add(e)
	}
	return nil
}

// Cast records a correct validator's vote or decision. It returns the rules that
// allow it, and an error if there are none.
func (m *Monitor) Cast(member int, v Vote) (rules []string, err error) {
	e := entry{member, m.spec.Kind(v.Kind), m.u.thing(v.Value)}
	for _, r := range m.spec.Rules {
		if r.Kind == e.kind && r.Allows(m.view(member, m.heard[member]), m.u.things[e.thing]) == smt.True {
			rules = append(rules, r.Name)
		}
	}
	if rules == nil {
		return nil, fmt.Errorf("no rule allows v%d %v; it has heard %s", member, v, m.u.describe(slices.Concat(m.heard[member]...)))
	}
	if !m.cast.add(e) && !e.kind.Decision {
		return nil, fmt.Errorf("v%d casts %v after %s", member, v, m.u.describe(m.cast[member]))
	}
	return rules, nil
}

// Settled fails if correct validators' votes oblige one of them to do more. The
// search for hangs assumes that a validator leaves no such thing undone.
func (m *Monitor) Settled() error {
	for _, member := range m.u.correct {
		for _, r := range m.spec.Rules {
			for i, thing := range m.u.things {
				if m.u.owes(r, m.view(member, m.cast), thing, m.spec.Kinds) == smt.True {
					return fmt.Errorf("rule %s obliges v%d to cast %v", r.Name, member, m.u.vote(entry{member, r.Kind, i}))
				}
			}
		}
	}
	return nil
}

func (m *Monitor) view(member int, heard ledger) notation.Scope {
	return notation.Scope{Universe: m.u, Votes: heard.match, Self: m.u.members[member], Own: m.cast.match}
}

func (u *finite) describe(entries []entry) string { return fmt.Sprint(u.signed(entries)) }

func (u *finite) signed(entries []entry) (all []Signed) {
	for _, e := range entries {
		all = append(all, Signed{e.member, u.vote(e)})
	}
	return all
}
