package protocol

// express runs byz3 after a prelude that decides equal inputs by itself, in two
// delays with f members absent. This file holds its rules, in the order in which
// they apply, and express_tally.go the counting that they read.
//
// If anyone decides v in the prelude, whoever starts byz3 starts it with v, so
// byz3's validity forces the same decision. That argument is about votes cast,
// not about what a validator remembers, so it holds across restarts.
type express struct {
	offerTallies
	refinement int
	own        Value // this validator's Offer
	sent       kindSet
	inner      *byz3 // nil until a vote of byz3 is seen or sent
}

func newExpress(c committee, refinement int) *express {
	return &express{offerTallies: newOfferTallies(c), refinement: refinement}
}

func (*express) opening() Kind { return Offer }

func (e *express) recall(v Vote) {
	if v.Kind == Offer {
		e.own = v.Value
	}
	if belongsToByz3(v, e.refinement) {
		e.byz3().recall(v)
	} else {
		e.sent.add(v.Kind)
	}
}

func (e *express) count(from int, v Vote) bool {
	switch v.Kind {
	case Offer:
		return v.Value != Bottom && e.countOffer(from, v.Value)
	case Confirm:
		return e.countConfirm(from, v.Value)
	case Unsure:
		return v.Value == Bottom && e.countAnswer(from)
	default:
		return belongsToByz3(v, e.refinement) && e.byz3().count(from, v)
	}
}

func (e *express) apply(out *effects) {
	e.decideOnOffers(out)
	e.confirmValue(out)
	e.confirmBottom(out)
	e.admitDoubt(out)
	e.decideOnConfirms(out)
	if e.shouldFallBack(out) {
		e.fallBack(out)
	}
	if e.fellBack() {
		e.inner.apply(out)
	}
}

// decideOnOffers decides in one delay, on so many equal Offers that their value,
// and no other, is popular in any n−f Offers.
func (e *express) decideOnOffers(out *effects) {
	if e.overwhelming != noRow {
		out.decide(e.values.value(e.overwhelming), e.refinement)
	}
}

// confirmValue confirms a value that n−f offered, or that a correct validator
// confirmed. Two sets of n−f Offers share a correct sender, so correct
// validators confirm at most one value between them.
func (e *express) confirmValue(out *effects) {
	if e.confirmable != noRow && e.sent.add(Confirm) {
		out.send(Confirm, e.values.value(e.confirmable))
	}
}

// confirmBottom gives up on the prelude, when correct inputs are proved to
// differ or when no more answers can be waited for.
func (e *express) confirmBottom(out *effects) {
	if (e.offersDiffer() || e.answerWeight >= e.quorum()) && e.sent.add(Confirm) {
		out.send(Confirm, Bottom)
	}
}

// admitDoubt answers n−f Offers that allow no Confirm. More may never come, and
// without this answer everyone could wait for them for ever.
func (e *express) admitDoubt(out *effects) {
	if e.offerWeight >= e.quorum() && !e.sent.has(Confirm) && e.sent.add(Unsure) {
		out.send(Unsure, Bottom)
	}
}

// decideOnConfirms decides in two delays. Any n−f Confirms then include a
// correct one of this value, which keeps byz3 from starting with another.
func (e *express) decideOnConfirms(out *effects) {
	if e.confirmed != noRow {
		out.decide(e.values.value(e.confirmed), e.refinement)
	}
}

// shouldFallBack reports whether byz3 is yet to start and somebody needs it:
// this validator, or the sender of one of its votes.
func (e *express) shouldFallBack(out *effects) bool {
	return !e.fellBack() && (!out.decided || e.inner != nil)
}

// fallBack starts byz3 with a popular value that n−f Confirms do not oppose, and
// else, on n−f Confirm(⊥), with the own input. It waits for n−f Offers, as fewer
// could hide the popularity of a value that decideOnOffers has decided elsewhere.
func (e *express) fallBack(out *effects) {
	if e.offerWeight < e.quorum() {
		return
	}
	var input Value
	switch popular := e.unopposed(); {
	case popular != noRow:
		input = e.values.value(popular)
	case e.bottomConfirms >= e.quorum():
		input = e.own
	default:
		return
	}
	e.byz3().recall(Vote{Input, input})
	out.send(Input, input)
}

func (e *express) fellBack() bool { return e.inner != nil && e.inner.sent.has(Input) }

func (e *express) byz3() *byz3 {
	if e.inner == nil {
		e.inner = newByz3(e.committee, e.refinement)
	}
	return e.inner
}

// lockedValue counts the prelude's decisions too, since after one of them
// nobody need ever send an Echo3.
func (e *express) lockedValue() (Value, bool) {
	switch {
	case e.overwhelming != noRow:
		return e.values.value(e.overwhelming), true
	case e.confirmed != noRow:
		return e.values.value(e.confirmed), true
	case e.inner != nil:
		return e.inner.lockedValue()
	}
	return Bottom, false
}
