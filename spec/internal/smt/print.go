package smt

import (
	"fmt"
	"slices"
	"strings"
)

// printer writes SMT-LIB, and declares each sort and symbol that it meets.
type printer struct {
	head, body strings.Builder
	declared   map[string]bool
	scope      []*Term
}

func script(formula *Term, ask []*Term) string {
	p := printer{declared: map[string]bool{string(Bool): true, string(Int): true}}
	p.body.WriteString("(assert ")
	p.term(formula)
	p.body.WriteString(")\n(check-sat)\n")
	for _, t := range ask {
		p.body.WriteString("(eval ")
		p.term(t)
		p.body.WriteString(" :completion true)\n")
	}
	return p.head.String() + p.body.String()
}

func (p *printer) term(t *Term) {
	switch t.role {
	case variable:
		fmt.Fprintf(&p.body, "x%d", slices.Index(p.scope, t))
	case quantifier:
		fmt.Fprintf(&p.body, "(%s ((x%d %s)) ", t.op, len(p.scope), p.sort(t.args[0].sort))
		p.scope = append(p.scope, t.args[0])
		p.term(t.args[1])
		p.scope = p.scope[:len(p.scope)-1]
		p.body.WriteByte(')')
	case unknown:
		p.declare(t)
		p.apply(t)
	case builtIn:
		p.apply(t)
	}
}

func (p *printer) apply(t *Term) {
	if len(t.args) == 0 {
		p.body.WriteString(t.op)
		return
	}
	p.body.WriteString("(" + t.op)
	for _, arg := range t.args {
		p.body.WriteByte(' ')
		p.term(arg)
	}
	p.body.WriteByte(')')
}

func (p *printer) declare(t *Term) {
	if p.declared[t.op] {
		return
	}
	p.declared[t.op] = true
	var from []string
	for _, arg := range t.args {
		from = append(from, p.sort(arg.sort))
	}
	fmt.Fprintf(&p.head, "(declare-fun %s (%s) %s)\n", t.op, strings.Join(from, " "), p.sort(t.sort))
}

func (p *printer) sort(s Sort) string {
	if !p.declared[string(s)] {
		p.declared[string(s)] = true
		fmt.Fprintf(&p.head, "(declare-sort |%s| 0)\n", s)
	}
	if s == Bool || s == Int {
		return string(s)
	}
	return "|" + string(s) + "|"
}
