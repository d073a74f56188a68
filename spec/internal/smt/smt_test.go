package smt

import (
	"testing"

	"github.com/ccpeer/ccpeer/spec/internal/smt/smttest"
)

func eachHas(from, to Sort) *Term {
	return ForAll(from, func(a *Term) *Term {
		return Exists(to, func(b *Term) *Term { return Unknown(string(from+" has "+to), Bool, a, b) })
	})
}

func TestOnlyStratifiedFormulasAreDecidable(t *testing.T) {
	chain := And(eachHas("A", "B"), eachHas("B", "C"))
	for name, c := range map[string]struct {
		formula *Term
		want    bool
	}{
		"a chain":             {chain, true},
		"a cycle":             {And(chain, eachHas("C", "A")), false},
		"a loop":              {eachHas("A", "A"), false},
		"a negated loop":      {Not(eachHas("A", "A")), true},
		"a twice negated one": {Not(Or(chain, Not(eachHas("A", "A")))), false},
	} {
		if err := decidable(c.formula); (err == nil) != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSolve(t *testing.T) {
	smttest.Require(t)
	var solver Solver
	x, flag := Unknown("x", Int), Unknown("flag", Bool)
	formula := And(Equal(Sum(Times(-2, x), Number(1)), Number(7)), Implies(Less(x, Number(0)), flag))
	if model, err := solver.Solve(t.Context(), formula, x, flag); err != nil || model[x] != -3 || !model.Holds(flag) {
		t.Errorf("got %v, %v", model, err)
	}
	if model, err := solver.Solve(t.Context(), And(formula, Not(flag)), x); model != nil || err != nil {
		t.Errorf("a contradiction gives %v, %v", model, err)
	}
	// z3 skips what it cannot read and answers for the rest.
	if _, err := solver.Solve(t.Context(), And(x, flag)); err == nil {
		t.Error("an ill-sorted formula gives no error")
	}
}
