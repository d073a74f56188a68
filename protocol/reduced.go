package protocol

// reduced runs byz3 after a prelude, in the manner of Mostéfaoui and Raynal's
// reducing broadcast, that leaves a constant number of distinct inputs.
type reduced struct {
	committee
	inner   *byz3
	values  table[offerTally]
	backers voterSets
	senders []offerer

	offerWeight uint64 // of all Offers
	popular     []row  // reached n−2f Offers since the rules last ran
	backed      row    // the first value that n−f offered or supported
	own         row    // this validator's Offer
}

type offerTally struct {
	offers    uint64
	backing   uint64 // of the senders who offered or supported it
	supported bool   // by this validator
}

type offerer struct {
	supports int32
	offered  bool
}

func newReduced(c committee, refinement int) *reduced {
	return &reduced{
		committee: c,
		inner:     newByz3(c, refinement),
		backers:   newVoterSets(len(c.weights), usualValues),
		senders:   make([]offerer, len(c.weights)),
		popular:   make([]row, 0, 2),
		backed:    noRow,
		own:       noRow,
	}
}

func (*reduced) opening() Kind { return Offer }

func (p *reduced) recall(v Vote) {
	switch v.Kind {
	case Offer:
		p.own = p.values.rowOf(v.Value)
	case Support:
		p.values.tally(p.values.rowOf(v.Value)).supported = true
	default:
		p.inner.recall(v)
	}
}

func (p *reduced) count(from int, v Vote) bool {
	switch v.Kind {
	case Offer:
		return v.Value != Bottom && p.countOffer(from, v.Value)
	case Support:
		return v.Value != Bottom && p.countSupport(from, v.Value)
	case Input:
		return p.inner.countInput(from, v.Value) // here ⊥ is an input too
	default:
		return p.inner.count(from, v)
	}
}

func (p *reduced) countOffer(from int, v Value) bool {
	if p.senders[from].offered {
		return false
	}
	p.senders[from].offered = true
	p.offerWeight += p.weights[from]
	r := p.values.rowOf(v)
	tally := p.values.tally(r)
	before, enough := tally.offers, p.quorum()-p.f
	tally.offers += p.weights[from]
	if before < enough && tally.offers >= enough {
		p.popular = append(p.popular, r)
	}
	p.back(from, r)
	return true
}

// countSupport allows a sender one Support for each member. Two would do if
// nobody restarted, but a validator that has forgotten the faulty members' Offers
// can be shown new ones, and so come to support every correct input.
func (p *reduced) countSupport(from int, v Value) bool {
	if int(p.senders[from].supports) >= len(p.weights) || !p.back(from, p.values.rowOf(v)) {
		return false
	}
	p.senders[from].supports++
	return true
}

func (p *reduced) back(from int, r row) bool {
	if !p.backers.add(r, from) {
		return false
	}
	tally := p.values.tally(r)
	tally.backing += p.weights[from]
	if tally.backing >= p.quorum() {
		p.backed.setOnce(r)
	}
	return true
}

func (p *reduced) apply(out *effects) {
	p.supportPopular(out)
	if !p.inner.sent.has(Input) {
		p.chooseInput(out)
	}
	if p.inner.sent.has(Input) {
		p.inner.apply(out)
	}
}

// supportPopular supports others' values that have n−2f Offers. It goes on after
// byz3 has started, as those who offered such a value may have no other way on.
func (p *reduced) supportPopular(out *effects) {
	for _, r := range p.popular {
		if tally := p.values.tally(r); r != p.own && !tally.supported {
			tally.supported = true
			out.send(Support, p.values.value(r))
		}
	}
	p.popular = p.popular[:0]
}

// chooseInput starts byz3 with a value that n−f back, or with ⊥ on proof that a
// correct validator's input differs from this one's.
func (p *reduced) chooseInput(out *effects) {
	var input Value
	switch {
	case p.backed != noRow:
		input = p.values.value(p.backed)
	case p.offerWeight-p.values.tally(p.own).offers > p.f:
		input = Bottom
	default:
		return
	}
	p.inner.recall(Vote{Input, input})
	out.send(Input, input)
}
