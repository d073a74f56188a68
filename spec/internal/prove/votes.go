package prove

import (
	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
)

// relation tells whether a member has a vote of a kind that stands in some
// relation to a thing.
type relation func(member *smt.Term, k *notation.Kind, thing *smt.Term) *smt.Term

// votes is a set of votes. To define otherThan from exactly would take a thing
// for every member, and make the proof undecidable. So it is a relation of its
// own, of which only the laws are known.
type votes struct{ exactly, otherThan relation }

func someVotes(name string) votes {
	symbol := func(suffix string) relation {
		return func(member *smt.Term, k *notation.Kind, thing *smt.Term) *smt.Term {
			return smt.Unknown(name+" "+k.Name+suffix, smt.Bool, member, thing)
		}
	}
	return votes{symbol(""), symbol(" other than")}
}

func noVotes() votes {
	never := func(*smt.Term, *notation.Kind, *smt.Term) *smt.Term { return smt.False }
	return votes{never, never}
}

func (v votes) match(member *smt.Term, k *notation.Kind, m notation.Match, thing *smt.Term) *smt.Term {
	switch m {
	case notation.Exactly:
		return v.exactly(member, k, thing)
	case notation.OtherThan:
		return v.otherThan(member, k, thing)
	}
	return smt.Or(v.exactly(member, k, bottom), v.otherThan(member, k, bottom))
}

// plus adds one vote.
func (v votes) plus(sender *smt.Term, kind *notation.Kind, carried *smt.Term) votes {
	extend := func(before relation, matches notation.Predicate) relation {
		return func(member *smt.Term, k *notation.Kind, thing *smt.Term) *smt.Term {
			return smt.Or(before(member, k, thing), smt.And(smt.Truth(k == kind), smt.Equal(member, sender), matches(thing)))
		}
	}
	isCarried := func(thing *smt.Term) *smt.Term { return smt.Equal(thing, carried) }
	return votes{
		extend(v.exactly, isCarried),
		extend(v.otherThan, func(thing *smt.Term) *smt.Term { return smt.Not(isCarried(thing)) }),
	}
}

// within says that the other set has all of correct validators' votes in this one.
func (v votes) within(other votes, kinds []*notation.Kind) *smt.Term {
	return forAll(kinds, func(member *smt.Term, k *notation.Kind, x *smt.Term) *smt.Term {
		return smt.Or(faulty(member), smt.And(
			smt.Implies(v.exactly(member, k, x), other.exactly(member, k, x)),
			smt.Implies(v.otherThan(member, k, x), other.otherThan(member, k, x))))
	})
}

func (v votes) laws(kinds []*notation.Kind) *smt.Term {
	return forAll(kinds, func(member *smt.Term, k *notation.Kind, x *smt.Term) *smt.Term {
		isX, notX := v.exactly(member, k, x), v.otherThan(member, k, x)
		return smt.ForAll(thingSort, func(y *smt.Term) *smt.Term {
			isY, notY := v.exactly(member, k, y), v.otherThan(member, k, y)
			return smt.And(
				smt.Implies(isX, smt.Or(smt.Equal(x, y), notY)),
				smt.Implies(notX, smt.Or(isY, notY)),
				smt.Not(smt.And(smt.Truth(k.Once), isX, notX)))
		})
	})
}

// lawsHold proves the laws from what "other than" and "once" mean.
func lawsHold() Obligation {
	once, often := &notation.Kind{Name: "once", Once: true}, &notation.Kind{Name: "often"}
	v := someVotes("cast")
	v.otherThan = func(member *smt.Term, k *notation.Kind, x *smt.Term) *smt.Term {
		return smt.Exists(thingSort, func(y *smt.Term) *smt.Term {
			return smt.And(smt.Not(smt.Equal(x, y)), v.exactly(member, k, y))
		})
	}
	atMostOne := forAll([]*notation.Kind{once}, func(member *smt.Term, k *notation.Kind, x *smt.Term) *smt.Term {
		return smt.ForAll(thingSort, func(y *smt.Term) *smt.Term {
			return smt.Implies(smt.And(v.exactly(member, k, x), v.exactly(member, k, y)), smt.Equal(x, y))
		})
	})
	return Obligation{"laws-of-votes", "from their meaning", atMostOne, v.laws([]*notation.Kind{once, often})}
}

func forAll(kinds []*notation.Kind, holds relation) *smt.Term {
	var all []*smt.Term
	for _, k := range kinds {
		all = append(all, smt.ForAll(memberSort, func(member *smt.Term) *smt.Term {
			return smt.ForAll(thingSort, func(thing *smt.Term) *smt.Term { return holds(member, k, thing) })
		}))
	}
	return smt.And(all...)
}
