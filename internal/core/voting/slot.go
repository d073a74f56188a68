package voting

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// paceSlot says how soon a vote in a chain's slot leaves. A chain has one slot
// open, so it cannot flood the queues and need not wait for them. And a slot costs
// each member one envelope if its Confirm and Done share the next slot's Offer.
//
// While all members vote alike, the Offers decide and nobody needs the Confirm. It
// waits for one usual step at most, so a member that times its Offer to abuse this
// gains no more than by not voting. Alone says that no earlier vote is still unsent.
func paceSlot(t turn, b wire.Ballot, alone bool) {
	step := t.Roster.Delay() + time.Millisecond
	switch {
	case b.Kinds.Has(wire.Done):
		if t.allVoted = t.in.ledger.unanimous(t.Committee.Opening(wire.OpChain)); alone {
			t.Outbox.Defer(&t.in.Journal, t.Now+2*step)
		}
	case b.Kinds.Has(protocol.Confirm) && b.Value != protocol.Bottom && b.Stage.Round == 0 && alone && t.allVoted:
		t.Outbox.Defer(&t.in.Journal, t.Now+step)
	default:
		t.Outbox.Hurry()
	}
}

// offersDecideSlot reports whether a slot's outcome needs no vote but Offers.
func offersDecideSlot(t turn, value protocol.Value) bool {
	offers := func(member int) bool {
		offer, _ := t.in.ledger.vote(member, wire.Stage{}, protocol.Offer)
		return offer == value
	}
	c := t.Committee
	return t.in.Ref.Lane.Op == wire.OpChain && value != protocol.Bottom && protocol.Overwhelms(c.Weigh(offers), c.Total, c.MaxFaulty)
}
