// Package smt builds first-order formulas and puts them to the solver z3.
//
// Its constructors fold constants, so a formula over known facts comes out as
// True or False with no solver at all.
package smt

import "strconv"

// Sort is the type of a term. Any but Bool and Int is uninterpreted.
type Sort string

// The sorts that the solver knows.
const (
	Bool Sort = "Bool"
	Int  Sort = "Int"
)

// Term is an expression. It never changes.
type Term struct {
	role  role
	op    string
	sort  Sort
	args  []*Term // of a quantifier: its variable, then its body
	value int     // of a number
}

type role uint8

const (
	builtIn role = iota
	unknown      // the solver chooses its meaning
	variable
	quantifier
)

// The two constants. Compare with them by pointer.
var (
	True  = &Term{op: "true", sort: Bool}
	False = &Term{op: "false", sort: Bool}
)

// Truth returns True or False.
func Truth(b bool) *Term {
	if b {
		return True
	}
	return False
}

// Unknown applies an uninterpreted symbol. Equal names are the same symbol.
func Unknown(name string, sort Sort, args ...*Term) *Term {
	return &Term{role: unknown, op: "|" + name + "|", sort: sort, args: args}
}

// Number returns a constant that is not negative.
func Number(n int) *Term { return &Term{op: strconv.Itoa(n), sort: Int, value: n} }

// Value returns what [Number] was given.
func (t *Term) Value() int { return t.value }

// Sum adds numbers.
func Sum(terms ...*Term) *Term {
	return &Term{op: "+", sort: Int, args: append([]*Term{Number(0), Number(0)}, terms...)}
}

// Times multiplies by a constant.
func Times(k int, t *Term) *Term {
	if k < 0 {
		return &Term{op: "-", sort: Int, args: []*Term{Times(-k, t)}}
	}
	return &Term{op: "*", sort: Int, args: []*Term{Number(k), t}}
}

// If chooses between two numbers.
func If(condition, then, otherwise *Term) *Term {
	return &Term{op: "ite", sort: Int, args: []*Term{condition, then, otherwise}}
}

// Less is a < b.
func Less(a, b *Term) *Term { return &Term{op: "<", sort: Bool, args: []*Term{a, b}} }

// AtMost is a ≤ b.
func AtMost(a, b *Term) *Term { return &Term{op: "<=", sort: Bool, args: []*Term{a, b}} }

// Equal compares two terms that are not formulas.
func Equal(a, b *Term) *Term {
	if a == b {
		return True
	}
	return &Term{op: "=", sort: Bool, args: []*Term{a, b}}
}

// Not negates a formula.
func Not(t *Term) *Term {
	if t == True || t == False {
		return Truth(t == False)
	}
	return &Term{op: "not", sort: Bool, args: []*Term{t}}
}

// And is True for no terms.
func And(terms ...*Term) *Term { return join("and", True, False, terms) }

// Or is False for no terms.
func Or(terms ...*Term) *Term { return join("or", False, True, terms) }

// Implies is "not a, or b".
func Implies(a, b *Term) *Term { return Or(Not(a), b) }

func join(op string, neutral, decisive *Term, terms []*Term) *Term {
	var kept []*Term
	for _, t := range terms {
		if t == decisive {
			return decisive
		}
		if t != neutral {
			kept = append(kept, t)
		}
	}
	switch len(kept) {
	case 0:
		return neutral
	case 1:
		return kept[0]
	}
	return &Term{op: op, sort: Bool, args: kept}
}

// Exists quantifies over a sort, which is never empty.
func Exists(sort Sort, body func(*Term) *Term) *Term { return quantify("exists", sort, body) }

// ForAll quantifies over a sort, which is never empty.
func ForAll(sort Sort, body func(*Term) *Term) *Term { return quantify("forall", sort, body) }

func quantify(op string, sort Sort, body func(*Term) *Term) *Term {
	v := &Term{role: variable, sort: sort}
	t := body(v)
	if t == True || t == False {
		return t
	}
	return &Term{role: quantifier, op: op, sort: Bool, args: []*Term{v, t}}
}
