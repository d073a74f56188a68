package voting

import (
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// openAtFirst opens an instance at member 0 of four, which has heard from all.
func openAtFirst(op wire.Op, algorithm protocol.Algorithm) (*Env, *Instance) {
	c := committee.New(committee.Spec{Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1, Algorithm: algorithm}, nil)
	c.Self = 0
	counters := &limits.Counters{}
	roster := peers.New(c, counters)
	for member := range 4 {
		roster.Hear(0, &wire.Verified{Envelope: wire.Envelope{Sender: member, Number: 1}})
	}
	env := NewEnv(Env{
		Committee: c, Roster: roster, Outbox: outbox.New(c, roster, 1), Counters: counters,
		Quota: new(limits.Limits{}.WithDefaults().Budgets), BlockTimeout: time.Second,
	})
	return env, Open(env, wire.Ref{Lane: wire.Lane{Op: op, Name: "a"}, Seq: 1})
}

func vote(kind protocol.Kind, attempt uint32, value protocol.Value) wire.Ballot {
	return wire.Ballot{Stage: wire.Stage{Attempt: attempt}, Kinds: wire.KindsOf(kind), Value: value}
}

func TestLedgerHasAColumnForEachOnceOnlyKind(t *testing.T) {
	if kinds := wire.OnceOnly.Len(); kinds != onceOnlyKinds || column(wire.Hint) != kinds-1 {
		t.Errorf("there are %d such kinds, and the last is in column %d", kinds, column(wire.Hint))
	}
}

func TestAdoptingSettlesButIsNotToldBeforeItIsOnDisk(t *testing.T) {
	env, in := openAtFirst(wire.OpAgree, protocol.Byz3)
	in.Input(env, "v")
	for member, want := range []Life{1: Running, 2: Settled} { // adopting adds our own Done
		if member > 0 {
			if in.Receive(env, member, vote(wire.Done, 0, "v")); in.Life() != want {
				t.Errorf("after %d Done votes it is at %d, want %d", member, in.Life(), want)
			}
		}
	}
	if in.Answerable() {
		t.Error("the outcome may be told before it is on disk")
	}
}

func TestDifferingOfferIsHeldOnlyWhileThatCanHelp(t *testing.T) {
	for name, end := range map[string]func(*Env, *Instance){
		"time runs out":       func(env *Env, in *Instance) { env.Now += 2 * env.Roster.Delay(); in.Advance(env) },
		"more than f differs": func(env *Env, in *Instance) { in.Receive(env, 2, vote(protocol.Offer, 0, "third")) },
	} {
		env, in := openAtFirst(wire.OpGraded, protocol.Byz3Express)
		in.Input(env, "v")
		in.Receive(env, 3, vote(protocol.Offer, 0, "other"))
		in.Receive(env, 1, vote(protocol.Offer, 0, "v"))
		held := len(in.Record.Ballots) == 1
		if end(env, in); !held || len(in.Record.Ballots) == 1 {
			t.Errorf("%s: held is %v, and then the votes are %+v", name, held, in.Record.Ballots)
		}
	}
}

func TestOnlyMoreThanFWeightPullsABlockChoiceAhead(t *testing.T) {
	env, in := openAtFirst(wire.OpBlock, protocol.Byz3)
	in.Input(env, wire.Digest{1}.Value())
	in.Receive(env, 3, vote(protocol.Input, 1000, skip))
	if step, _ := Explain(env, in); step != "Propose of attempt 0" {
		t.Errorf("one member moved it to %q", step)
	}
	in.Receive(env, 2, vote(protocol.Input, 100, skip))
	if step, _ := Explain(env, in); step != "Propose of attempt 100" || !wire.Covers(in.Record.Ballots, vote(protocol.Input, 99, skip)) {
		t.Errorf("two members moved it to %q, with the votes %+v", step, in.Record.Ballots)
	}
}

func TestBlockTimerStaysLongOnlyAfterMoreThanFWereLate(t *testing.T) {
	env, in := openAtFirst(wire.OpBlock, protocol.Byz3)
	var timer blockTimer
	for i, step := range []struct {
		late  int // a proposer, or -1 for one that was answered
		after time.Duration
	}{{3, 2}, {-1, 1}, {3, 2}, {-1, 1}, {2, 2}, {1, 3}, {-1, 2}} {
		if step.late < 0 {
			timer.answered()
		} else {
			timer.ranOut(turn{env, in}, step.late)
		}
		if got := timer.length(turn{env, in}); got != step.after*time.Second {
			t.Errorf("after step %d it is %v", i, got)
		}
	}
}
