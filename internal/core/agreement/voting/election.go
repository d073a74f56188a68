package voting

import (
	"crypto/sha256"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// NoPreference is an input like any other. No member's name is unprintable.
const NoPreference protocol.Value = "\x00"

// drawStage names the coin that draws a leader, apart from the agreement's own.
var drawStage = wire.Stage{Attempt: 1}

// election agrees on a preferred member's name, or else draws one by weight.
//
// Validators with different coins draw different names. So each announces its
// draw in a Hint, and a name is the outcome only once n−f weight has drawn it.
type election struct {
	*agreement
	draw *toss // nil until the agreement has ended without a name
}

func (el *election) sift(t turn, from int, b wire.Ballot) (now, later wire.Kinds) {
	if b.Stage != drawStage {
		return el.agreement.sift(t, from, b)
	}
	kinds := b.Kinds & wire.KindsOf(wire.Share, wire.Hint)
	if el.draw == nil {
		return 0, kinds
	}
	return kinds, 0
}

func (el *election) progress() int {
	if el.draw != nil {
		return el.agreement.progress() + 1
	}
	return el.agreement.progress()
}

func (el *election) receive(t turn, from int, stage wire.Stage, vote protocol.Vote) {
	if stage != drawStage {
		el.agreement.receive(t, from, stage, vote)
	} else if vote.Kind == wire.Share && usable(t, from) {
		el.draw.receive(t, from, vote.Value)
	}
}

func (el *election) advance(t turn) (protocol.Decision, bool) {
	agreed, ok := el.agreement.advance(t)
	if !ok || (agreed.Value != protocol.Bottom && agreed.Value != NoPreference) {
		return agreed, ok
	}
	if el.draw == nil {
		el.draw = newToss(t, drawStage)
	}
	leader, drawn := t.ownVote(drawStage, wire.Hint)
	if !drawn {
		el.announceDraw(t)
		return protocol.Decision{}, false
	}
	return protocol.Decision{Value: leader}, t.Committee.Quorum() <= t.Committee.Weigh(func(member int) bool {
		return drew(t, member, leader)
	})
}

func (el *election) announceDraw(t turn) {
	var coin [32]byte
	var ok bool
	if t.Committee.UsesStewards() {
		coin = sha256.Sum256(el.draw.name(t))
		ok = true
	} else {
		coin, ok = el.draw.result(t)
	}
	if ok {
		t.cast(drawStage, protocol.Vote{Kind: wire.Hint, Value: protocol.Value(t.Committee.Names[t.Committee.Draw(coin)])})
	}
}

// drew also takes a Done for a Hint: release 0.1.0 sends no other, and a
// later one sends it only when n−f have drawn that name.
func drew(t turn, member int, leader protocol.Value) bool {
	hint, _ := t.in.ledger.vote(member, drawStage, wire.Hint)
	done, _ := t.in.ledger.vote(member, wire.Stage{}, wire.Done)
	return hint == leader || done == leader
}

func (el *election) tossAt(stage wire.Stage) *toss {
	if stage == drawStage {
		return el.draw
	}
	return el.agreement.tossAt(stage)
}

func (el *election) awaitedToss() *toss {
	if el.draw != nil {
		return el.draw
	}
	return el.agreement.awaitedToss()
}
