package voting

import (
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// agreement is exact agreement: a machine, and the coins that it asks for. It
// is an operation of its own, and a part of elections and block choices.
type agreement struct {
	machine *agree.Machine
	tosses  []*toss // of the rounds in which someone has needed the coin
	attempt uint32
	hinted  uint8 // the latest round for which we have done a steward's duty, if it was ours
	started bool
}

func newAgreement(t turn, attempt uint32) *agreement {
	a := &agreement{attempt: attempt}
	a.machine, _ = agree.NewWith(t.Committee.Algorithm, t.Committee.Weights, t.Committee.MaxFaulty) // no input is taken unless n > 3f
	if sent := machineVotes(&t.in.Record, attempt); sent != nil {
		a.started = true
		a.cast(t, a.machine.Restore(sent))
	}
	return a
}

// machineVotes returns the votes that the machines of an attempt have cast.
func machineVotes(record *wire.Record, attempt uint32) (votes []agree.Vote) {
	for _, b := range record.Ballots {
		for kind := range (b.Kinds & wire.OfMachines).All {
			if b.Stage.Attempt == attempt {
				votes = append(votes, agree.Vote{Round: int(b.Stage.Round), Vote: protocol.Vote{Kind: kind, Value: b.Value}})
			}
		}
	}
	return votes
}

func (a *agreement) input(t turn, value protocol.Value) {
	if !a.started {
		a.started = true
		a.cast(t, a.machine.Start(value))
	}
}

// sift holds a share back until we have decided its round. Answering it any
// sooner would let a scheduler learn the coin in time to steer the round.
func (a *agreement) sift(_ turn, _ int, b wire.Ballot) (now, later wire.Kinds) {
	switch round := int(b.Stage.Round); {
	case b.Stage.Attempt != a.attempt:
		return 0, 0
	case round > a.machine.Round():
		return 0, b.Kinds
	case round == 0:
		return b.Kinds &^ shareOnly, 0
	case b.Kinds.Has(wire.Share) && !a.machine.MayRelease(round):
		return b.Kinds &^ shareOnly, shareOnly
	}
	return b.Kinds, 0
}

func (a *agreement) progress() int {
	round := a.machine.Round()
	if round > 0 && a.machine.MayRelease(round) {
		return 2*round + 1
	}
	return 2 * round
}

func (a *agreement) receive(t turn, from int, stage wire.Stage, vote protocol.Vote) {
	switch {
	case wire.OfMachines.Has(vote.Kind):
		a.cast(t, a.machine.Receive(from, agree.Vote{Round: int(stage.Round), Vote: vote}))
	case vote.Kind == wire.Share && usable(t, from):
		a.toss(t, int(stage.Round)).receive(t, from, vote.Value)
	}
}

func (a *agreement) advance(t turn) (protocol.Decision, bool) {
	for {
		a.hint(t)
		round, waits := a.machine.NeedsCoin()
		if !waits {
			break
		}
		bit, known := a.toss(t, round).bit(t)
		if !known {
			break
		}
		a.cast(t, a.machine.Coin(round, bit))
	}
	value, ok := a.machine.Output()
	return protocol.Decision{Value: value}, ok
}

// hint announces our next bit in each round that we have decided and are the
// steward of. Only the latest round can be undecided, unless we have restarted.
func (a *agreement) hint(t turn) {
	for t.Committee.UsesStewards() && a.hinted < agree.MaxRound && a.machine.MayRelease(int(a.hinted)+1) {
		a.hinted++
		if decision, ok := a.machine.Decided(int(a.hinted)); ok {
			giveHint(t, a.stage(int(a.hinted)), decision)
		}
	}
}

func (a *agreement) stage(round int) wire.Stage {
	return wire.Stage{Attempt: a.attempt, Round: uint8(round)}
}

func (a *agreement) toss(t turn, round int) *toss {
	found := a.tossAt(a.stage(round))
	if found == nil {
		found = newToss(t, a.stage(round))
		a.tosses = append(a.tosses, found)
	}
	return found
}

func (a *agreement) tossAt(stage wire.Stage) *toss {
	for _, toss := range a.tosses {
		if toss.stage == stage {
			return toss
		}
	}
	return nil
}

func (a *agreement) awaitedToss() *toss {
	if round, waits := a.machine.NeedsCoin(); waits {
		return a.tossAt(a.stage(round))
	}
	return nil
}

func (a *agreement) cast(t turn, votes []agree.Vote) {
	for _, vote := range votes {
		t.cast(a.stage(vote.Round), vote.Vote)
	}
}
