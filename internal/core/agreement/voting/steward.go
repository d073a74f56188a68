package voting

import (
	"encoding/binary"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// The steward's coin serves an epoch that has no threshold coin. Each round has
// a steward, whose Hint the undecided follow. A Hint, and the vote that a private
// bit becomes, are on disk before they leave, like any other vote.

func stewardOf(t turn, stage wire.Stage) int {
	name := binary.BigEndian.AppendUint32(t.Committee.Statement("ccpeer/steward/1", t.in.Ref), stage.Attempt)
	return agree.Steward(name, int(stage.Round), t.Committee.Weights)
}

// giveHint announces the bit that we carry out of a round, if we are its steward.
func giveHint(t turn, stage wire.Stage, decision protocol.Decision) {
	if _, given := t.ownVote(stage, wire.Hint); given || stewardOf(t, stage) != t.Committee.Self {
		return
	}
	if decision.Grade == 0 {
		decision.Value = bitValue(t.Random.IntN(2) == 1)
	}
	t.cast(stage, protocol.Vote{Kind: wire.Hint, Value: decision.Value})
}

// stewardsBit returns the steward's Hint or, once that is overdue, a bit of our own.
func stewardsBit(t turn, stage wire.Stage, since time.Duration) (bit, ok bool) {
	steward := stewardOf(t, stage)
	hint, given := t.in.ledger.vote(steward, stage, wire.Hint)
	if steward == t.Committee.Self {
		hint, given = t.ownVote(stage, wire.Hint)
	}
	if given {
		return hint == bitValue(true), true
	}
	timer := time.Duration(stage.Round) * t.Roster.Patience()
	if t.Now-since < timer && !t.Roster.Silent(t.Now, steward, 2*timer) {
		return false, false
	}
	return t.Random.IntN(2) == 1, true
}

func bitValue(bit bool) protocol.Value {
	if bit {
		return "\x01"
	}
	return "\x00"
}
