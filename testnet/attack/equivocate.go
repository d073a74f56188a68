package attack

import (
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

var equivocate = Behaviour{
	Name:    "equivocate",
	Summary: "tells half of its peers one value or block, and the other half another",
	Arm: func(a *Adversary) {
		var second secondBlocks
		proposals := a.ownBlocks()
		own := func(p wire.Part) bool { return !inSlot(p.Ref) || proposals.own(p.Digest.Value()) }
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			if half == 1 {
				a.Count("rival blocks offered", second.replace(e, own))
				a.contradict(e, second.rivals)
			}
			return true
		})
	},
	Answer: answerWithProofs,
}

var unsure = wire.KindsOf(protocol.Unsure)

func (a *Adversary) contradict(e *wire.Envelope, otherBlocks map[protocol.Value]protocol.Value) {
	var kept []wire.Vote
	for i := range e.Votes {
		v := &e.Votes[i]
		if v.Kinds.Has(Share) || v.Kinds == unsure {
			continue
		}
		if v.Kinds.Has(protocol.Unsure) { // it has no value to contradict
			v.Kinds &^= unsure
			kept = append(kept, wire.Vote{Ref: v.Ref, Ballot: wire.Ballot{Stage: v.Stage, Kinds: unsure}})
		}
		if other, ok := otherBlocks[v.Value]; ok {
			v.Value = other
		} else {
			v.Value = a.opposite(v)
		}
		if v.Kinds.Has(Done) {
			v.Grade = topGrade(v.Ref.Lane.Op) // the centre's grade would not fit a value
		}
		a.Count("votes contradicted", v.Kinds.Len())
	}
	e.Votes = append(e.Votes, kept...)
}

// opposite returns the rival of v's value.
func (a *Adversary) opposite(v *wire.Vote) protocol.Value {
	switch {
	case v.Stage.Round > 0 && v.Value == "\x00":
		return "\x01"
	case v.Stage.Round > 0:
		return "\x00"
	case inSlot(v.Ref) && v.Value == chain.Skip:
		return chain.Pass
	case inSlot(v.Ref):
		return chain.Skip
	case a.config.Contenders == nil:
		return a.invent(v.Ref.Seq, 0)
	}
	contenders := a.config.Contenders(v.Ref.Seq)
	if v.Value == protocol.Value(contenders[1]) {
		return protocol.Value(contenders[0])
	}
	return protocol.Value(contenders[1])
}
