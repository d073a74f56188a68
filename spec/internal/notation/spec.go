// Package notation reads the files that spec/README.md describes.
//
// A formula has one meaning, given in formula.go in terms of a [Universe] and
// of [Votes]. The prover, the search and the monitor differ only in those.
package notation

import "github.com/ccpeer/ccpeer/spec/internal/smt"

// Spec is one algorithm at one refinement, with its properties and its proof.
type Spec struct {
	Kinds      []*Kind
	Rules      []Rule
	Facts      []*Claim
	Invariants []*Claim
	Lemmas     []*Claim
	// Theorems hold in every state that can be reached.
	Theorems []*Claim
	// Goals hold in every such state in which no rule is due.
	Goals []*Claim
}

// Kind is a kind of vote or of decision.
type Kind struct {
	Name     string
	Decision bool // is not sent
	Once     bool // a correct validator casts one, and only a sender's first counts
	Valued   bool // is ignored if it carries ⊥
	Bare     bool // is ignored unless it carries ⊥
}

// Rule lets a validator cast one vote or make one decision. A rule that is
// written with several actions becomes one Rule for each.
type Rule struct {
	Name string
	Kind *Kind
	// Thing is the variable that the action carries, or "⊥".
	Thing string
	// When allows the action. Due is When and whatever else obliges it.
	When, Due Formula
}

// Claim is a named formula about the votes of all correct validators.
type Claim struct {
	Name  string
	Holds Formula
	// By is all that its proof may use.
	By []*Claim
	// Sets makes it a fact: a claim about any sets that reach their thresholds.
	Sets []Set
}

// Set is one of a fact's sets. Its formula refers to it as to a kind of vote.
type Set struct {
	Kind      *Kind
	Threshold Threshold
}

// Match says how a vote's value is compared with a thing: a value, or ⊥.
type Match uint8

// The ways to match.
const (
	Exactly Match = iota
	OtherThan
	Any
)

// Votes tells whether a member has a matching vote.
type Votes func(member *smt.Term, k *Kind, m Match, thing *smt.Term) *smt.Term

// Predicate is a condition on a member or on a thing.
type Predicate = func(*smt.Term) *smt.Term

// Universe is the members and the things that there are.
type Universe interface {
	Bottom() *smt.Term
	Same(a, b *smt.Term) *smt.Term
	SomeThing(Predicate) *smt.Term
	SomeMember(Predicate) *smt.Term
	Faulty(member *smt.Term) *smt.Term
	// Reach tells whether the members that satisfy the predicate weigh enough.
	Reach(Threshold, Predicate) *smt.Term
}

// Scope is what a formula is read against.
type Scope struct {
	Universe
	// Votes are those heard, for a rule, and those cast, for a claim.
	Votes Votes
	// Self is the validator that applies a rule, and Own holds what it has cast.
	Self *smt.Term
	Own  Votes
	// Later returns the votes of an arbitrary continuation: another one for each
	// formula that is about the future.
	Later func(*Formula) Votes

	member *smt.Term
	bound  *binding
}

type binding struct {
	name  string
	thing *smt.Term
	outer *binding
}

// With gives a variable its value.
func (s Scope) With(variable string, thing *smt.Term) Scope {
	s.bound = &binding{variable, thing, s.bound}
	return s
}

func (s Scope) thing(name string) *smt.Term {
	if name == bottom {
		return s.Bottom()
	}
	b := s.bound
	for b.name != name { // the parser has made sure that it is bound
		b = b.outer
	}
	return b.thing
}

func (s Scope) about(member *smt.Term) Scope {
	s.member = member
	return s
}

// Carries tells whether the rule's action can carry the thing.
func (r Rule) Carries(u Universe, thing *smt.Term) *smt.Term {
	if r.Thing == bottom {
		return u.Same(thing, u.Bottom())
	}
	return inRange(u, r.Thing, thing)
}

// Allows tells whether the rule lets s.Self act with the thing.
func (r Rule) Allows(s Scope, thing *smt.Term) *smt.Term { return r.read(r.When, s, thing) }

// Obliges tells whether s.Self must act with the thing, if it has not acted yet.
func (r Rule) Obliges(s Scope, thing *smt.Term) *smt.Term { return r.read(r.Due, s, thing) }

func (r Rule) read(f Formula, s Scope, thing *smt.Term) *smt.Term {
	carries := r.Carries(s, thing)
	if carries == smt.False {
		return carries
	}
	return smt.And(carries, f(s.With(r.Thing, thing)))
}

// Kind returns the kind of vote or decision with the given name, or nil.
func (s *Spec) Kind(name string) *Kind {
	for _, k := range s.Kinds {
		if k.Name == name {
			return k
		}
	}
	return nil
}
