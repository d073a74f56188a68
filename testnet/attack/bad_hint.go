package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var badHint = Behaviour{
	Name:    "bad-hint",
	Summary: "plays the steward in every round, and hints one bit or leader to each half of its peers",
	Ops:     []ccpeer.Op{ccpeer.OpElect, ccpeer.OpAgree, ccpeer.OpBlock, ccpeer.OpChain},
	Steward: true,
	Arm: func(a *Adversary) {
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			for i := range e.Votes {
				e.Votes[i].Kinds &^= wire.KindsOf(Hint)
			}
			e.Votes = slices.DeleteFunc(e.Votes, func(v wire.Vote) bool { return v.Kinds == 0 })
			for _, v := range e.Votes {
				if stage, ok := coinAfter(v); ok {
					hint := wire.Ballot{Stage: stage, Kinds: wire.KindsOf(Hint), Value: a.hintFor(half, stage)}
					e.Votes = append(e.Votes, wire.Vote{Ref: v.Ref, Ballot: hint})
					a.Count("false hints sent", 1)
				}
			}
			return true
		})
	},
	Answer: answerWithProofs,
}

func (a *Adversary) hintFor(half int, stage wire.Stage) protocol.Value {
	if members := a.config.Home.Network.Members; stage.Round == 0 {
		return protocol.Value(members[half%len(members)].Name)
	}
	return protocol.Value([]byte{byte(half)})
}
