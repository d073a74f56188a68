package nodesim

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// An agreement needs a coin only after a schedule that chance all but never
// plays. So one theme starts from the disks that such a schedule leaves, and goes
// on with an adversary that sees every Hint.

const (
	zero protocol.Value = "\x00"
	one  protocol.Value = "\x01"
)

// wedged is how three correct validators of four vote in round 0, if the fourth
// leads the first to grade 1 and the last to the centre. The second could get either.
var wedged = [3]map[protocol.Kind]protocol.Value{
	{protocol.Input: "a", protocol.Echo2: "a", protocol.Echo3: "a", protocol.Echo4: "a", protocol.Echo5: "a"},
	{protocol.Input: "a", protocol.Echo2: "a", protocol.Echo3: "a", protocol.Echo4: "a", protocol.Echo5: ""},
	{protocol.Input: "b", protocol.Echo2: "b", protocol.Echo3: "", protocol.Echo4: "", protocol.Echo5: ""},
}

// splitTheBits has each correct node begin in round 1 of each agreement.
func splitTheBits(w *world) {
	for _, t := range w.tasks {
		h := w.referee.instances[t.key]
		h.inputs = []protocol.Value{"a", "b"}
		for role, bit := range []protocol.Value{one, pick(w.dice, zero, one), zero} {
			n, record := w.nodes[role], wire.Record{Ballots: wedgedVotes(w.algorithm, role, bit), SentAt: 1}
			n.disk.commit([]wire.Write{new(disk.Arena).PutRecord(t.key, &record)})
			h.votes[n.id] = record.Ballots
		}
	}
}

func wedgedVotes(algorithm protocol.Algorithm, role int, bit protocol.Value) (ballots []wire.Ballot) {
	cast := func(round uint8, kind protocol.Kind, value protocol.Value) {
		ballots = wire.Merge(ballots, wire.Ballot{Stage: wire.Stage{Round: round}, Kinds: wire.KindsOf(kind), Value: value})
	}
	opening, input := protocol.Input, wedged[role][protocol.Input]
	if algorithm == protocol.Byz3Express {
		opening = protocol.Offer
		cast(0, protocol.Offer, input)
		cast(0, protocol.Confirm, protocol.Bottom)
	}
	for _, value := range []protocol.Value{"a", "b", protocol.Bottom} {
		if value != input {
			cast(0, protocol.Echo, value)
		}
	}
	for _, kind := range []protocol.Kind{protocol.Input, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5} {
		cast(0, kind, wedged[role][kind])
	}
	cast(1, opening, bit)
	return ballots
}

// chaseTheCoin keeps both bits alive in each round. As a steward it gives nodes
// different Hints, or none, and it works against every Hint that it overhears.
func chaseTheCoin(l *liar, from int, v *wire.Verified) {
	for _, vote := range v.Votes {
		say := func(stage wire.Stage, value protocol.Value, kinds ...protocol.Kind) wire.Vote {
			return wire.Vote{Ref: vote.Ref, Ballot: wire.Ballot{Stage: stage, Kinds: wire.KindsOf(kinds...), Value: value}}
		}
		switch stage := vote.Stage; {
		case stage.Round == 0:
		case vote.Kinds.Has(wire.Hint):
			stage.Round++
			l.tellAll(wire.Envelope{Epoch: v.Epoch, Votes: []wire.Vote{say(stage, otherBit(vote.Value), protocol.Offer, protocol.Input)}})
		case vote.Kinds.Has(protocol.Offer) || vote.Kinds.Has(protocol.Input):
			votes := []wire.Vote{say(stage, zero, protocol.Echo), say(stage, one, protocol.Echo), say(stage, protocol.Bottom, protocol.Echo, protocol.Confirm)}
			if votes = append(votes, say(stage, vote.Value, protocol.Offer), say(stage, pick(l.w.dice, zero, one), wire.Hint)); l.salt%2 == 0 {
				votes = votes[:len(votes)-1]
			}
			l.tell(from, wire.Envelope{Epoch: v.Epoch, Votes: votes})
		}
	}
}

func otherBit(bit protocol.Value) protocol.Value {
	if bit == one {
		return zero
	}
	return one
}

// hintDelay races Hints against their timers, in the storm.
func hintDelay(w *world, v *wire.Verified) time.Duration {
	if w.theme != coinRounds || w.calm() || !slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Kinds.Has(wire.Hint) }) {
		return 0
	}
	return pick(w.dice, 0, w.upTo(3*time.Second))
}
