package smt

import (
	"fmt"
	"slices"
)

// decidable reports whether a formula's quantifiers are stratified. Each
// "for all A there is a B" makes new B from A. If no sort is made from itself,
// only finitely many terms exist to try, and the solver must come to an answer.
func decidable(formula *Term) error {
	var made alternations
	made.collect(formula, true, nil)
	for _, a := range made {
		if made.lead(a.to, a.from, nil) {
			return fmt.Errorf("undecidable: \"for every %s there is a %s\" is part of a cycle; restate the formula without it", a.from, a.to)
		}
	}
	return nil
}

type alternation struct{ from, to Sort }

type alternations []alternation

func (as *alternations) collect(t *Term, positive bool, universals []Sort) {
	switch {
	case t.role == quantifier && (t.op == "forall") == positive:
		universals = append(slices.Clip(universals), t.args[0].sort)
	case t.role == quantifier:
		for _, from := range universals {
			if a := (alternation{from, t.args[0].sort}); !slices.Contains(*as, a) {
				*as = append(*as, a)
			}
		}
	case t.op == "not":
		positive = !positive
	}
	for _, arg := range t.args {
		as.collect(arg, positive, universals)
	}
}

func (as alternations) lead(from, to Sort, path []Sort) bool {
	return from == to || !slices.Contains(path, from) && slices.ContainsFunc(as, func(a alternation) bool {
		return a.from == from && as.lead(a.to, to, append(path, from))
	})
}
