package protocol

// offerTallies counts the votes of the prelude of byz3-express, and notes each
// threshold as it is crossed. A sender can add two values to it.
type offerTallies struct {
	committee
	values  table[standing]
	counted []kindSet // for each sender; Unsure stands for either answer

	offerWeight    uint64 // of all Offers
	mostOffers     uint64 // for any one value
	answerWeight   uint64 // of the senders of Unsure or a Confirm
	bottomConfirms uint64

	popular      [2]row // have more than (n−f)/2 Offers; n > 3f leaves no room for a third
	overwhelming row    // has more than (n+3f)/2 Offers
	confirmable  row    // has n−f Offers or f+1 Confirms
	confirmed    row    // has n−f Confirms
}

// standing holds the weights behind one value.
type standing struct{ offers, confirms uint64 }

func newOfferTallies(c committee) offerTallies {
	return offerTallies{
		committee: c,
		counted:   make([]kindSet, len(c.weights)),
		popular:   [2]row{noRow, noRow}, overwhelming: noRow, confirmable: noRow, confirmed: noRow,
	}
}

func (t *offerTallies) countOffer(from int, v Value) bool {
	if !t.counted[from].add(Offer) {
		return false
	}
	r := t.values.rowOf(v)
	tally := t.values.tally(r)
	tally.offers += t.weights[from]
	t.offerWeight += t.weights[from]
	t.mostOffers = max(t.mostOffers, tally.offers)
	if tally.offers > t.quorum()/2 {
		if t.popular[0].setOnce(r); t.popular[0] != r {
			t.popular[1].setOnce(r)
		}
	}
	if tally.offers >= t.quorum() {
		t.confirmable.setOnce(r)
	}
	if Overwhelms(tally.offers, t.n, t.f) {
		t.overwhelming.setOnce(r)
	}
	return true
}

// Overwhelms reports whether equal Offers of a weight decide by themselves in
// [Byz3Express]: whether it is above (n+3f)/2.
func Overwhelms(weight, n, f uint64) bool { return weight > 3*f+(n-3*f)/2 }

func (t *offerTallies) countConfirm(from int, v Value) bool {
	if !t.counted[from].add(Confirm) {
		return false
	}
	t.countAnswer(from)
	if v == Bottom {
		t.bottomConfirms += t.weights[from]
		return true
	}
	r := t.values.rowOf(v)
	tally := t.values.tally(r)
	tally.confirms += t.weights[from]
	if tally.confirms > t.f {
		t.confirmable.setOnce(r)
	}
	if tally.confirms >= t.quorum() {
		t.confirmed.setOnce(r)
	}
	return true
}

// countAnswer counts a sender once, whether it sent Unsure, a Confirm or both.
func (t *offerTallies) countAnswer(from int) bool {
	if !t.counted[from].add(Unsure) {
		return false
	}
	t.answerWeight += t.weights[from]
	return true
}

// offersDiffer reports whether, for every value, f+1 senders offered another.
func (t *offerTallies) offersDiffer() bool { return t.offerWeight-t.mostOffers > t.f }

// unopposed returns the first popular value such that n−f senders confirmed it
// or ⊥, or noRow.
func (t *offerTallies) unopposed() row {
	for _, r := range t.popular {
		if r != noRow && t.values.tally(r).confirms+t.bottomConfirms >= t.quorum() {
			return r
		}
	}
	return noRow
}
