package voting

import (
	"cmp"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// stepOrder lists the votes that a stage waits for, in the order they are cast.
var stepOrder = []protocol.Kind{
	protocol.Offer, protocol.Confirm, protocol.Input, protocol.Branch, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5,
}

// Explain names the step that a running instance waits in, and the members
// whose vote in it has not come.
func Explain(env *Env, in *Instance) (step string, missing []string) {
	stage, kind, lacks := awaited(turn{env, in})
	step = wire.KindName(kind)
	if stage.Round > 0 {
		step += fmt.Sprintf(" in round %d", stage.Round)
	}
	if in.Ref.Lane.Op == wire.OpBlock {
		step += fmt.Sprintf(" of attempt %d", stage.Attempt)
	}
	return step, env.Committee.NamesOf(lacks)
}

// awaited is the step of our own latest vote, unless it is a proposal or a coin.
func awaited(t turn) (wire.Stage, protocol.Kind, func(member int) bool) {
	if c, ok := t.in.op.(*blockChoice); ok && !c.latest().started {
		return wire.Stage{Attempt: c.latest().attempt}, wire.Propose, func(member int) bool { return member == c.proposer(t) }
	}
	if c := t.in.op.awaitedToss(); c != nil {
		return awaitedOfToss(t, c)
	}
	var stage wire.Stage
	step := 0
	for _, b := range t.in.Record.Ballots {
		for i, kind := range stepOrder {
			later := cmp.Or(cmp.Compare(b.Stage.Attempt, stage.Attempt), cmp.Compare(b.Stage.Round, stage.Round), i-step) > 0
			// After Unsure, Confirms are what is waited for.
			if later && (b.Kinds.Has(kind) || (kind == protocol.Confirm && b.Kinds.Has(protocol.Unsure))) {
				stage = b.Stage
				step = i
			}
		}
	}
	return stage, stepOrder[step], func(member int) bool {
		_, cast := t.in.ledger.vote(member, stage, stepOrder[step])
		return !cast
	}
}

func awaitedOfToss(t turn, c *toss) (wire.Stage, protocol.Kind, func(member int) bool) {
	if leader, drawn := t.ownVote(c.stage, wire.Hint); drawn && c.stage == drawStage {
		return c.stage, wire.Hint, func(member int) bool { return !drew(t, member, leader) }
	}
	if t.Committee.UsesStewards() {
		return c.stage, wire.Hint, func(member int) bool { return member == stewardOf(t, c.stage) }
	}
	return c.stage, wire.Share, func(member int) bool { return c.shares[member] == nil }
}

// Size counts what an instance holds, in its record and its ledger.
type Size struct{ Attempts, Stages, Values int }

// Size measures the instance.
func (in *Instance) Size() Size {
	size := Size{Stages: len(in.ledger.pages)}
	recorded, counted := map[uint32]bool{}, map[uint32]bool{}
	for _, b := range in.Record.Ballots {
		if b.Kinds != doneOnly {
			recorded[b.Stage.Attempt] = true
		}
	}
	for i, p := range in.ledger.pages {
		size.Values += len(p.values)
		if i > 0 {
			counted[p.stage.Attempt] = true
		}
	}
	size.Attempts = max(len(recorded), len(counted))
	return size
}
