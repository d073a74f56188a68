package notation

import "slices"

// File is one part of a specification.
type File struct{ Name, Text string }

// Parse reads the files in order. A name must be declared before it is used.
func Parse(refinement int, files ...File) (*Spec, error) {
	p := parser{citable: map[string]*Claim{}, formulaParser: formulaParser{
		refinement: refinement, kinds: map[string]*Kind{}, definitions: map[string]definition{},
	}}
	for _, file := range files {
		p.tokens, p.given = scan(file.Name, file.Text), constant(true)
		for p.peek() != "" {
			p.declaration()
		}
		if p.err != nil {
			return nil, p.err
		}
	}
	return &p.spec, nil
}

type parser struct {
	formulaParser
	spec  Spec
	given Formula // a condition of the file's remaining rules
	// citable holds what came before, so that no proof can be circular.
	citable map[string]*Claim
}

func (p *parser) declaration() {
	p.free, p.uses = nil, 0
	switch word := p.next(); word {
	case "vote", "decision":
		k := p.newKind()
		k.Decision = word == "decision"
		k.Once, k.Valued, k.Bare = p.accept("once"), p.accept("valued"), p.accept("bare")
		p.spec.Kinds = append(p.spec.Kinds, k)
	case "let":
		p.definition()
	case "given":
		p.given = p.formula()
		p.allow(ownVotes, "")
	case "rule":
		p.rule()
	case "fact":
		p.fact()
	case "invariant":
		p.spec.Invariants = append(p.spec.Invariants, p.provedClaim())
	case "lemma":
		p.spec.Lemmas = append(p.spec.Lemmas, p.provedClaim())
	case "prove":
		p.proofOfTheorem()
	case "theorem":
		p.spec.Theorems = append(p.spec.Theorems, p.claim(allVotes|decisions|futures))
	case "eventually":
		p.spec.Goals = append(p.spec.Goals, p.claim(allVotes|decisions))
	default:
		p.fail("%q begins no declaration", word)
	}
}

func (p *parser) newName() string {
	name := p.next()
	if _, defined := p.definitions[name]; defined || p.kinds[name] != nil {
		p.fail("%s is declared twice", name)
	}
	return name
}

func (p *parser) newKind() *Kind {
	k := &Kind{Name: p.newName()}
	p.kinds[k.Name] = k
	return k
}

func (p *parser) definition() {
	name := p.newName()
	var d definition
	if p.accept("(") {
		d.parameter = p.variable()
		p.expect(")")
	}
	p.expect("=")
	d.body = p.formula()
	d.uses = p.uses
	p.allow(^futures, d.parameter)
	p.definitions[name] = d
}

func (p *parser) rule() {
	name, when := p.next(), p.given
	if p.accept("when") {
		when = and(when, p.formula())
	}
	p.expect("do")
	var rules []Rule
	for more := true; more; more = p.accept(",") {
		rules = append(rules, p.action())
	}
	due := when
	if p.accept("due") {
		due = and(when, p.formula())
	}
	for _, r := range rules {
		p.allow(ownVotes, r.Thing)
		r.Name, r.When, r.Due = name, when, due
		p.spec.Rules = append(p.spec.Rules, r)
	}
}

func (p *parser) action() Rule {
	name := p.next()
	r := Rule{Kind: p.kinds[name], Thing: bottom}
	if r.Kind == nil {
		p.fail("%q is no vote or decision", name)
	}
	if p.accept("(") {
		r.Thing = p.thing()
		p.expect(")")
	}
	return r
}

func (p *parser) fact() {
	f := &Claim{Name: p.next()}
	p.expect(":")
	p.expect("for")
	// A fact is about weights alone, so it sees no vote and no definition.
	kinds, definitions := p.kinds, p.definitions
	p.kinds, p.definitions = map[string]*Kind{}, nil
	for more := true; more; more = p.accept(",") {
		f.Sets = append(f.Sets, Set{Threshold: p.threshold(p.next()), Kind: p.newKind()})
	}
	p.expect(":")
	f.Holds = p.formula()
	p.allow(allVotes, "")
	p.kinds, p.definitions = kinds, definitions
	p.spec.Facts, p.citable[f.Name] = append(p.spec.Facts, f), f
}

// claim reads a formula that is to hold whatever its free variables are.
func (p *parser) claim(allowed usage) *Claim {
	c := &Claim{Name: p.next()}
	p.expect(":")
	c.Holds = p.formula()
	for _, variable := range slices.Backward(p.free) {
		c.Holds = every(variable, c.Holds)
	}
	p.free = nil
	p.allow(allowed, "")
	return c
}

func (p *parser) provedClaim() *Claim {
	c := p.claim(allVotes | decisions)
	c.By, p.citable[c.Name] = p.citations(), c
	return c
}

func (p *parser) proofOfTheorem() {
	name := p.next()
	if i := slices.IndexFunc(p.spec.Theorems, func(c *Claim) bool { return c.Name == name }); i >= 0 {
		p.spec.Theorems[i].By = p.citations()
	} else {
		p.fail("%q is no theorem", name)
	}
}

func (p *parser) citations() (cited []*Claim) {
	for more := p.accept("by"); more; more = p.accept(",") {
		name := p.next()
		if p.citable[name] == nil {
			p.fail("%q is no earlier fact, invariant or lemma", name)
		}
		cited = append(cited, p.citable[name])
	}
	return cited
}
