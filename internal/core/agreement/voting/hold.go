package voting

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// offerHold keeps Offers that differ from ours from the machine for a moment.
// A liar's Offer that outran a distant correct member's would otherwise send
// byz3-express the long way round. To the machine this is only a slow link.
//
// The held Offers are in the ledger, so the hold is just the time at which it ends.
type offerHold time.Duration

const (
	nothingHeld  offerHold = 0
	holdsNoMore  offerHold = -1
	untilWeOffer offerHold = -2
)

// holdsOffer is asked about each new Offer, and reports whether it is held back.
func holdsOffer(t turn, from int, b wire.Ballot) bool {
	if t.Committee.Algorithm != protocol.Byz3Express || b.Stage.Round > 0 {
		return false
	}
	p := t.in.ledger.find(b.Stage)
	own, offered := t.in.ledger.vote(t.Committee.Self, b.Stage, protocol.Offer)
	switch {
	case p.hold == holdsNoMore:
		return false
	case !offered:
		p.hold = untilWeOffer
		return true
	case from == t.Committee.Self && p.hold == untilWeOffer:
		p.hold = nothingHeld
		passOffers(t, p)
		return true
	case b.Value == own:
		return false
	case p.hold == nothingHeld:
		// Twice the usual, as the member that we wait for may be twice as far away.
		p.hold = offerHold(t.Now + 2*t.Roster.Delay())
	}
	return true
}

// releaseOffers ends the holds that have run out, or cannot help any more.
func releaseOffers(t turn) {
	for i := range t.in.ledger.pages {
		if p := &t.in.ledger.pages[i]; p.hold > 0 && (offerHold(t.Now) >= p.hold || !worthHolding(t, p)) {
			p.hold = holdsNoMore
			passOffers(t, p)
		}
	}
}

// worthHolding reports whether the prelude is still open, and members who are
// likely to speak could make n−f Offers equal to ours.
func worthHolding(t turn, p *page) bool {
	self, offer := p.rows[t.Committee.Self], column(protocol.Offer)
	if self.choice[column(protocol.Confirm)] != 0 {
		return false
	}
	absentAfter := 7 * t.Roster.NoteInterval() // two notes of an idle member
	return t.Committee.Quorum() <= t.Committee.Weigh(func(member int) bool {
		choice := p.rows[member].choice[offer]
		return choice == self.choice[offer] || (choice == 0 && !t.Roster.Silent(t.Now, member, absentAfter))
	})
}

// passOffers gives the machine the page's Offers that are not held. It ignores repeats.
func passOffers(t turn, p *page) {
	for member := range p.rows {
		value, ok := t.in.ledger.vote(member, p.stage, protocol.Offer)
		if ok && !holdsOffer(t, member, wire.Ballot{Stage: p.stage, Value: value}) {
			t.in.op.receive(t, member, p.stage, protocol.Vote{Kind: protocol.Offer, Value: value})
		}
	}
}

// timeFirstStep teaches the pace how long Offers usually take. A block's Offers
// also wait for the block, and so say nothing of the network.
func timeFirstStep(t turn, stage wire.Stage, vote protocol.Vote) {
	if vote.Kind == protocol.Confirm && vote.Value != protocol.Bottom && stage.Round == 0 && t.in.Ref.Lane.Op != wire.OpBlock {
		t.Roster.Stepped(t.in.openedAt, t.Now)
	}
}
