package attack

import (
	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Kinds of vote that a node sends beside those of package protocol.
const (
	Done    = wire.Done    // its outcome
	Share   = wire.Share   // its part of a coin
	Propose = wire.Propose // the digest of its block
	Hint    = wire.Hint    // as a steward, its bit for the next round
)

// Vote is one vote, as a behaviour sees it.
type Vote struct {
	Op ccpeer.Op
	ID ccpeer.ID
	// Attempt counts proposers of a block, and Round the binary rounds of an
	// exact agreement. Both are 0 in graded operations.
	Attempt uint32
	Round   uint8
	Kind    protocol.Kind
	Value   protocol.Value
	Grade   uint8 // of a Done vote
}

// Tamper lets change replace each batch of the validator's votes, separately
// for each peer. Peers are numbered as in [Config.Roster]; in a testnet that is
// the validator's number. Calls never overlap. Call it once, from Arm.
func (a *Adversary) Tamper(change func(to int, votes []Vote) []Vote) {
	a.rewrite(individually, func(to int, e *wire.Envelope) bool {
		e.Votes = toWire(change(to, fromWire(e)))
		return true
	})
}

// Cast signs votes that the node never made and sends them to every connected
// peer. It reports whether there was one.
func (a *Adversary) Cast(votes []Vote) bool {
	from := a.current.Load()
	e := from.envelope()
	e.Votes = toWire(votes)
	return a.publishAll(a.sealAll(from, e))
}

func fromWire(e *wire.Envelope) []Vote {
	var votes []Vote
	for _, v := range e.Votes {
		id := ccpeer.ID{Epoch: e.Epoch, Lane: v.Ref.Lane.Name, Seq: v.Ref.Seq}
		for kind := range v.Kinds.All {
			votes = append(votes, Vote{v.Ref.Lane.Op, id, v.Stage.Attempt, v.Stage.Round, kind, v.Value, v.Grade})
		}
	}
	return votes
}

func toWire(votes []Vote) []wire.Vote {
	converted := make([]wire.Vote, len(votes))
	for i, v := range votes {
		converted[i] = wire.Vote{
			Ref:    wire.Ref{Lane: wire.Lane{Op: v.Op, Name: v.ID.Lane}, Seq: v.ID.Seq},
			Ballot: wire.Ballot{Stage: wire.Stage{Attempt: v.Attempt, Round: v.Round}, Kinds: wire.KindsOf(v.Kind), Grade: v.Grade, Value: v.Value},
		}
	}
	return converted
}

// opens reports whether v is its sender's first word in a stage.
func opens(v wire.Vote) bool { return v.Kinds.Has(protocol.Input) || v.Kinds.Has(protocol.Offer) }

func countVotes(votes []wire.Vote) (count int) {
	for _, v := range votes {
		count += v.Kinds.Len()
	}
	return count
}

// topGrade is the strongest claim that a Done vote can make.
func topGrade(op ccpeer.Op) uint8 {
	if op.Exact() {
		return 0
	}
	if op == ccpeer.OpCrusader {
		return 1
	}
	return 2
}
