package voting

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// paceDriven says how soon a vote in a driven lane leaves. The lane has one instance
// open, so it cannot flood the queues and need not wait for them. And an instance costs
// each member one envelope if its Confirm and Done share the next one's Offer.
//
// While all members vote alike, the Offers decide and nobody needs the Confirm. It
// waits for one usual step at most, so a member that times its Offer to abuse this
// gains no more than by not voting. Alone says that no earlier vote is still unsent.
func paceDriven(t turn, b wire.Ballot, alone bool) {
	step := t.Roster.Delay() + time.Millisecond
	switch {
	case b.Kinds.Has(wire.Done):
		t.allVoted = t.in.ledger.unanimous(t.Committee.Opening(t.DrivenOp))
		if alone {
			t.Outbox.Defer(&t.in.Journal, t.Now+2*step)
		}
	case b.Kinds.Has(protocol.Confirm) && b.Value != protocol.Bottom && b.Stage.Round == 0 && alone && t.allVoted:
		t.Outbox.Defer(&t.in.Journal, t.Now+step)
	default:
		t.Outbox.Hurry()
	}
}

// offersDecide reports whether a driven instance's outcome needs no vote but Offers.
func offersDecide(t turn, value protocol.Value) bool {
	offers := func(member int) bool {
		offer, _ := t.in.ledger.vote(member, wire.Stage{}, protocol.Offer)
		return offer == value
	}
	c := t.Committee
	return t.in.Driven && value != protocol.Bottom && protocol.Overwhelms(c.Weigh(offers), c.Total, c.MaxFaulty)
}
