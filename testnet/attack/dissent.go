package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// It never contradicts itself, so it leaves no evidence.
var dissent = Behaviour{
	Name:    "dissent",
	Summary: "offers an invented value and gives up on it at once, to push byz3-express the long way",
	Arm: func(a *Adversary) {
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			openings := slices.DeleteFunc(e.Votes, func(v wire.Vote) bool { return !opens(v) })
			e.Votes = nil
			for _, v := range openings {
				other := wire.Ballot{Stage: v.Stage, Kinds: wire.KindsOf(protocol.Offer, protocol.Input), Value: a.invent(v.Ref.Seq, 0)}
				giveUp := wire.Ballot{Stage: v.Stage, Kinds: wire.KindsOf(protocol.Unsure, protocol.Confirm)}
				e.Votes = append(e.Votes, wire.Vote{Ref: v.Ref, Ballot: other}, wire.Vote{Ref: v.Ref, Ballot: giveUp})
			}
			a.Count("dissenting offers made", len(openings))
			return true
		})
	},
}
