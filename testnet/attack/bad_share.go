package attack

import (
	"cmp"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var badShare = Behaviour{
	Name:    "bad-share",
	Summary: "sends well-formed but wrong coin shares, early enough to be among the first",
	Ops:     []ccpeer.Op{ccpeer.OpElect, ccpeer.OpAgree, ccpeer.OpBlock, ccpeer.OpChain},
	Arm: func(a *Adversary) {
		if a.config.Home.Network.Coin == nil {
			return // nobody would read them
		}
		wrong := wire.Ballot{Kinds: wire.KindsOf(Share), Value: a.wrongShare()}
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			e.Votes = slices.DeleteFunc(e.Votes, func(v wire.Vote) bool { return v.Kinds.Has(Share) })
			for _, v := range e.Votes {
				if stage, ok := coinAfter(v); ok {
					wrong.Stage = stage
					e.Votes = append(e.Votes, wire.Vote{Ref: v.Ref, Ballot: wrong})
					a.Count("wrong shares sent", 1)
				}
			}
			return true
		})
	},
	Answer: func(d Defence) string { return answerIf(d.BadShares, "wrong shares found and set aside") },
}

// coinAfter returns the coin that may be flipped once the round that v opens is over.
func coinAfter(v wire.Vote) (stage wire.Stage, ok bool) {
	if v.Stage.Round > 0 {
		return v.Stage, opens(v)
	}
	if v.Ref.Lane.Op == wire.OpElect {
		leaderDraw := wire.Stage{Attempt: 1}
		return leaderDraw, opens(v) || v.Kinds.Has(Done)
	}
	// Few agreements get as far as a round, so it does not wait for one.
	return wire.Stage{Attempt: v.Stage.Attempt, Round: 1}, v.Ref.Lane.Op.Exact() && opens(v)
}

// wrongShare is a share of another coin, which only a pairing tells from a right
// one. A validator too light to hold shares makes something up.
func (a *Adversary) wrongShare() protocol.Value {
	var share []byte
	if home := a.config.Home; home.CoinShare != nil {
		if own, err := coin.New(coin.Public(*home.Network.Coin), a.current.Load().self, home.CoinShare.Secrets); err == nil {
			share, _ = own.Share([]byte("another coin")) // empty on failure
		}
	}
	return cmp.Or(protocol.Value(share), a.invent(0, 0))
}
