package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var badShare = Behaviour{
	Name:    "bad-share",
	Summary: "sends well-formed but wrong coin shares, early enough to be among the first",
	Ops:     []ccpeer.Op{ccpeer.OpElect, ccpeer.OpAgree, ccpeer.OpBlock},
	Arm: func(a *Adversary) {
		wrong := wire.Ballot{Kinds: wire.KindsOf(Share), Value: a.shareOfAnotherCoin()}
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			e.Votes = slices.DeleteFunc(e.Votes, func(v wire.Vote) bool { return v.Kinds.Has(Share) })
			for _, v := range e.Votes {
				if stage, ok := coinAfter(v); ok && wrong.Value != "" {
					wrong.Stage = stage
					e.Votes = append(e.Votes, wire.Vote{Ref: v.Ref, Ballot: wrong})
					a.Count("wrong shares sent", 1)
				}
			}
			return true
		})
	},
	Answer: func(d Defence) string { return answerIf(d.BadShares, "%d wrong shares found and set aside") },
}

// coinAfter returns the coin that may be flipped once the round that v opens is over.
func coinAfter(v wire.Vote) (stage wire.Stage, ok bool) {
	opens := v.Kinds.Has(protocol.Input)
	if v.Stage.Round > 0 {
		return v.Stage, opens
	}
	leaderDraw := wire.Stage{Attempt: 1}
	return leaderDraw, opens && v.Ref.Lane.Op == wire.OpElect
}

// shareOfAnotherCoin takes a pairing to tell from a right one. It is empty if
// the validator holds no share.
func (a *Adversary) shareOfAnotherCoin() protocol.Value {
	home := a.config.Home
	if home.Network.Coin == nil || home.CoinShare == nil {
		return ""
	}
	own, err := coin.New(coin.Public(*home.Network.Coin), a.self, home.CoinShare.Secrets)
	if err != nil {
		return ""
	}
	share, _ := own.Share([]byte("another coin")) // empty on failure
	return protocol.Value(share)
}
