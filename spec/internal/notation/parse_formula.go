package notation

import (
	"slices"
	"strconv"
	"strings"
)

// usage is what a formula needs to know. It keeps a rule from seeing more than
// a validator can.
type usage uint8

const (
	aMember  usage = 1 << iota
	counting       // is allowed anywhere but after "own"
	ownVotes
	allVotes
	decisions
	futures
)

var misuses = []struct {
	usage
	complaint string
}{
	{aMember, `a vote needs a threshold, "own", "somebody" or "everybody" before it`},
	{ownVotes, `only a rule can say "own"`},
	{allVotes, "a rule cannot know who is correct"},
	{decisions, `a rule knows no decision but its "own"`},
	{futures, `only a theorem can say "later", outside any quantifier`},
}

type definition struct {
	parameter string
	body      Formula
	uses      usage
}

// formulaParser reads formulas, and notes what they leave to their context.
type formulaParser struct {
	tokens
	refinement  int
	kinds       map[string]*Kind
	definitions map[string]definition

	bound, free []string
	uses        usage
}

// allow fails if what was read uses anything else, or another free variable.
func (p *formulaParser) allow(allowed usage, variable string) {
	for _, m := range misuses {
		if p.uses&m.usage&^allowed != 0 {
			p.fail("%s", m.complaint)
		}
	}
	for _, free := range p.free {
		if free != variable {
			p.fail(`%s is not bound: add "some %[1]s:" or "every %[1]s:"`, free)
		}
	}
}

func (p *formulaParser) formula() Formula {
	f := p.disjunction()
	if p.accept("=>") {
		return or(not(f), p.formula())
	}
	return f
}

func (p *formulaParser) disjunction() Formula {
	f := p.conjunction()
	for p.accept("or") {
		f = or(f, p.conjunction())
	}
	return f
}

func (p *formulaParser) conjunction() Formula {
	f := p.unary()
	for p.accept("and") {
		f = and(f, p.unary())
	}
	return f
}

func (p *formulaParser) unary() Formula {
	if word := p.peek(); word == bottom || isVariable(word) {
		return p.comparison()
	}
	switch word := p.next(); word {
	case "(":
		defer p.expect(")")
		return p.formula()
	case "not":
		return not(p.unary())
	case "some":
		return p.quantified(some)
	case "every":
		return p.quantified(every)
	case "somebody":
		return somebody(p.nested(p.unary, aMember, allVotes))
	case "everybody":
		return everybody(p.nested(p.unary, aMember, allVotes))
	case "own":
		return own(p.nested(p.unary, aMember|decisions, ownVotes))
	case "later":
		return later(p.nested(p.unary, 0, futures))
	case "faulty":
		p.uses |= aMember | allVotes
		return faulty
	case "false", "R=1", "R=2":
		return constant(word == "R="+strconv.Itoa(p.refinement))
	default:
		return p.named(word)
	}
}

// nested reads the operand of a word that supplies some needs and has others.
func (p *formulaParser) nested(read func() Formula, supplies, needs usage) Formula {
	outer := p.uses
	p.uses = 0
	f := read()
	if p.uses&futures != 0 {
		p.allow(^futures, "")
	}
	if needs == ownVotes && p.uses&^supplies != 0 {
		p.fail(`"own" takes only votes and decisions`)
	}
	p.uses = outer | needs | p.uses&^supplies
	return f
}

func (p *formulaParser) quantified(quantifier func(string, Formula) Formula) Formula {
	variable := p.variable()
	p.bound = append(p.bound, variable)
	defer func() { p.bound = p.bound[:len(p.bound)-1] }()
	p.expect(":")
	return quantifier(variable, p.nested(p.formula, 0, 0))
}

func (p *formulaParser) comparison() Formula {
	left := p.thing()
	if p.accept("!=") {
		return not(same(left, p.thing()))
	}
	p.expect("=")
	return same(left, p.thing())
}

// named reads what begins with a threshold, a kind or a definition.
func (p *formulaParser) named(word string) Formula {
	if strings.HasPrefix(word, "[") {
		return reach(p.threshold(word), p.nested(p.unary, aMember, counting))
	}
	if k := p.kinds[word]; k != nil {
		return p.vote(k)
	}
	d, defined := p.definitions[word]
	if !defined {
		p.fail("%q is not declared", word)
	}
	p.uses |= d.uses
	if d.parameter == "" {
		return call(d, "")
	}
	p.expect("(")
	defer p.expect(")")
	return call(d, p.thing())
}

func (p *formulaParser) vote(k *Kind) Formula {
	p.uses |= aMember
	if k.Decision {
		p.uses |= decisions
	}
	if !p.accept("(") {
		return voted(k, Any, bottom)
	}
	defer p.expect(")")
	switch {
	case p.accept("any"):
		return voted(k, Any, bottom)
	case p.accept("other"):
		p.expect("than")
		return voted(k, OtherThan, p.thing())
	}
	return voted(k, Exactly, p.thing())
}

func (p *formulaParser) threshold(word string) Threshold {
	t, ok := parseThreshold(word)
	if !ok {
		p.fail("%q is no threshold: write it like [f+1] or [>(n+3f)/2]", word)
	}
	return t
}

func (p *formulaParser) thing() string {
	if p.accept(bottom) {
		return bottom
	}
	variable := p.variable()
	if !slices.Contains(p.bound, variable) && !slices.Contains(p.free, variable) {
		p.free = append(p.free, variable)
	}
	return variable
}

func (p *formulaParser) variable() string {
	word := p.next()
	if !isVariable(word) {
		p.fail("%q is no variable: use one of %q for a value, or of %q for a value or ⊥", word, valueVariables, thingVariables)
	}
	return word
}

func isVariable(word string) bool {
	return len(word) == 1 && strings.ContainsAny(word, valueVariables+thingVariables)
}
