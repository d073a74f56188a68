package instance

import (
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// agreement is exact agreement: a machine, and the coins that it asks for. It
// is an operation of its own, and a part of elections and block choices.
type agreement struct {
	in      *instance
	attempt uint32
	machine *agree.Machine
	started bool
	flips   []*flip // of the rounds in which someone has asked for the coin
}

func newAgreement(in *instance, attempt uint32) (*agreement, error) {
	machine, err := agree.New(in.epoch.Weights, in.epoch.MaxFaulty)
	if err != nil {
		return nil, err
	}
	a := &agreement{in: in, attempt: attempt, machine: machine}
	if sent := machineVotes(in.record, attempt); sent != nil {
		a.started = true
		a.cast(machine.Restore(sent))
	}
	return a, nil
}

// machineVotes returns the votes that the machines of an attempt have cast.
func machineVotes(record wire.Record, attempt uint32) (votes []agree.Vote) {
	for _, b := range record.Ballots {
		for kind := range b.Kinds.All {
			if b.Stage.Attempt == attempt && kind < wire.Done {
				votes = append(votes, agree.Vote{Round: int(b.Stage.Round), Vote: protocol.Vote{Kind: kind, Value: b.Value}})
			}
		}
	}
	return votes
}

func (a *agreement) input(value protocol.Value) {
	if !a.started {
		a.started = true
		a.cast(a.machine.Start(value))
	}
}

// reached holds a share back until we have decided its round. Answering it any
// sooner would let a scheduler learn the coin in time to steer the round.
func (a *agreement) reached(stage wire.Stage, share bool) bool {
	round := int(stage.Round)
	if share {
		return stage.Attempt == a.attempt && round > 0 && a.machine.MayRelease(round)
	}
	return stage.Attempt == a.attempt && round <= a.machine.Round()
}

func (a *agreement) progress() int {
	round := a.machine.Round()
	if round > 0 && a.machine.MayRelease(round) {
		return 2*round + 1
	}
	return 2 * round
}

func (a *agreement) receive(from int, stage wire.Stage, vote protocol.Vote) {
	if vote.Kind != wire.Share {
		a.cast(a.machine.Receive(from, agree.Vote{Round: int(stage.Round), Vote: vote}))
		return
	}
	if !a.in.epoch.peers[from].badCoin {
		a.flip(int(stage.Round)).receive(from, vote.Value)
	}
}

func (a *agreement) advance() (protocol.Decision, bool) {
	for round, waits := a.machine.NeedsCoin(); waits; round, waits = a.machine.NeedsCoin() {
		value, ok := a.flip(round).result()
		if !ok {
			break
		}
		a.cast(a.machine.Coin(round, value[0]&1 == 1))
	}
	value, ok := a.machine.Output()
	return protocol.Decision{Value: value}, ok
}

func (a *agreement) flip(round int) *flip {
	stage := wire.Stage{Attempt: a.attempt, Round: uint8(round)}
	for _, f := range a.flips {
		if f.stage == stage {
			return f
		}
	}
	f := newFlip(a.in, stage)
	a.flips = append(a.flips, f)
	return f
}

// awaitedFlip returns the flip that the machine waits for, if there is one.
func (a *agreement) awaitedFlip() *flip {
	if round, waits := a.machine.NeedsCoin(); waits {
		return a.flip(round)
	}
	return nil
}

func (a *agreement) cast(votes []agree.Vote) {
	for _, vote := range votes {
		a.in.cast(wire.Stage{Attempt: a.attempt, Round: uint8(vote.Round)}, vote.Vote)
	}
}
