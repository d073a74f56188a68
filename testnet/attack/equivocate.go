package attack

import (
	"bytes"
	"crypto/sha256"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var equivocate = Behaviour{
	Name:    "equivocate",
	Summary: "tells half of its peers one value or block, and the other half another",
	Arm: func(a *Adversary) {
		a.rewrite(twoHalves, func(half int, e *wire.Envelope) bool {
			if half == 1 {
				a.contradict(e)
			}
			return true
		})
	},
	Answer: answerWithProofs,
}

var unsure = wire.KindsOf(protocol.Unsure)

func (a *Adversary) contradict(e *wire.Envelope) {
	otherBlocks := alterBlocks(e.Parts)
	a.Count("second blocks offered", len(otherBlocks))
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
	case a.config.Contenders == nil:
		return a.invent(v.Ref.Seq, 0)
	}
	contenders := a.config.Contenders(v.Ref.Seq)
	if v.Value == protocol.Value(contenders[1]) {
		return protocol.Value(contenders[0])
	}
	return protocol.Value(contenders[1])
}

// alterBlocks changes the last byte of each block that fits in one part, and
// maps its old digest to the new one.
func alterBlocks(parts []wire.Part) map[protocol.Value]protocol.Value {
	altered := map[protocol.Value]protocol.Value{}
	for i, part := range parts {
		if len(part.Data) == part.BlockSize {
			block := bytes.Clone(part.Data)
			block[len(block)-1]++
			parts[i].Data, parts[i].Digest = block, sha256.Sum256(block)
			altered[part.Digest.Value()] = parts[i].Digest.Value()
		}
	}
	return altered
}
