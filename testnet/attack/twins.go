package attack

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var twins = Behaviour{
	Name:    "twins",
	Summary: "runs as two honest processes on one key, with different inputs and peers",
	Twinned: true,
	Arm: func(a *Adversary) {
		own, deed := 0, "votes by the first twin"
		if a.config.Twin {
			own, deed = 1, "votes by the second twin"
		}
		otherHalf := map[peer.ID]link.Conditions{}
		for rank, p := range a.config.Roster {
			otherHalf[p] = link.Conditions{Cut: twoHalves(rank) != own}
		}
		a.link.SetEach(link.Conditions{}, otherHalf)
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			a.Count(deed, countVotes(e.Votes))
			return true
		})
	},
	Answer: answerWithProofs,
}
