package nodesim

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// voteLie is a way of lying about votes.
type voteLie struct {
	name  string
	cores int
	// edit changes the votes of its own core, for one node.
	edit func(l *liar, to int, votes []wire.Vote) []wire.Vote
	// react answers a correct node's votes.
	react func(l *liar, from int, v *wire.Verified)
}

var (
	crashing = voteLie{name: "crash", cores: 1}
	luring   = voteLie{name: "lure", cores: 1, edit: helpOneDecide, react: helpOneAdopt}
	chasing  = voteLie{name: "coin-chaser", react: chaseTheCoin}
	voteLies = []voteLie{
		crashing,
		{name: "silent"},
		{name: "equivocate", react: mirror},
		{name: "twins", cores: 2},
		{name: "noise", cores: 1, edit: garble},
		{name: "value-flood", react: floodValues},
		{name: "amplify", react: amplify},
		luring,
		chasing,
	}
	invented = []protocol.Value{"!", "~", "~~", zero, one, protocol.Bottom}
)

// mirror agrees with everyone: it sends each node's votes back to it.
func mirror(l *liar, from int, v *wire.Verified) {
	l.tell(from, wire.Envelope{Epoch: v.Epoch, Votes: v.Votes})
}

// garble sends votes of any kind, for any value, also of stages to come.
func garble(l *liar, _ int, votes []wire.Vote) []wire.Vote {
	w := l.w
	for i := range votes {
		switch v := &votes[i]; w.IntN(6) {
		case 0:
			v.Value = pick(w.dice, invented...)
		case 1:
			v.Kinds, v.Grade = wire.Kinds(w.Uint32()), uint8(w.IntN(3))
		case 2:
			v.Stage = wire.Stage{Attempt: v.Stage.Attempt + uint32(w.IntN(40)/20*w.IntN(40)), Round: uint8(w.IntN(3))}
		case 3:
			v.Kinds, v.Value = wire.KindsOf(wire.Share), "notshare"
		}
	}
	return votes
}

// floodValues echoes invented values and votes ⊥, wherever a node begins to vote.
func floodValues(l *liar, from int, v *wire.Verified) {
	var votes []wire.Vote
	for _, vote := range v.Votes {
		if vote.Kinds&wire.KindsOf(protocol.Input, protocol.Offer) == 0 {
			continue
		}
		vote.Kinds, vote.Value = wire.OfMachines, protocol.Bottom
		votes = append(votes, vote)
		for _, value := range invented {
			vote.Kinds, vote.Value = wire.KindsOf(protocol.Echo, protocol.Support), value+"?"
			votes = append(votes, vote)
		}
	}
	if votes != nil {
		l.tell(from, wire.Envelope{Epoch: v.Epoch, Votes: votes})
	}
}

// amplify echoes every correct input to everyone.
func amplify(l *liar, _ int, v *wire.Verified) {
	var votes []wire.Vote
	for _, vote := range v.Votes {
		if vote.Kinds&wire.KindsOf(protocol.Input, protocol.Offer) != 0 {
			vote.Kinds = wire.KindsOf(protocol.Echo, protocol.Support)
			votes = append(votes, vote)
		}
	}
	if votes != nil {
		l.tellAll(wire.Envelope{Epoch: v.Epoch, Votes: votes})
	}
}

// The lure leaves one node out, helps only one other to decide, and then helps
// the first to adopt. The rest are left needing the votes of one that has its outcome.

func (l *liar) cast(ref wire.Ref) (leftOut, decider int) {
	nodes := l.w.nodes
	first := l.choice(ref, 0, len(nodes))
	return nodes[first].id, nodes[(first+1)%len(nodes)].id
}

func helpOneDecide(l *liar, to int, votes []wire.Vote) []wire.Vote {
	for i := range votes {
		switch leftOut, decider := l.cast(votes[i].Ref); {
		case l.w.faulty[to]:
		case to == leftOut:
			votes[i].Kinds = 0
		case to == decider:
			votes[i].Kinds &^= wire.KindsOf(wire.Done)
		default:
			votes[i].Kinds &^= wire.KindsOf(wire.Done, protocol.Echo5, protocol.Confirm)
		}
	}
	return slices.DeleteFunc(votes, func(v wire.Vote) bool { return v.Kinds == 0 })
}

func helpOneAdopt(l *liar, _ int, v *wire.Verified) {
	for _, vote := range v.Votes {
		if vote.Kinds &= wire.KindsOf(wire.Done); vote.Kinds != 0 {
			leftOut, _ := l.cast(vote.Ref)
			l.tell(leftOut, wire.Envelope{Epoch: v.Epoch, Votes: []wire.Vote{vote}})
		}
	}
}
