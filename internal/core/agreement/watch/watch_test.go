package watch

import (
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// newGreeter is member 0's, whose one greeting so far had the number 100.
func newGreeter() *Greeter {
	c := &committee.Committee{Spec: committee.Spec{Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1}, Total: 4}
	out := outbox.New(c, nil, 100)
	g := NewGreeter(0, c, out, NewQuotes(4, out), true)
	out.SkipTo(101)
	return g
}

func TestQuotesPassOverOutcomesThatAWipedValidatorCouldLearnAgain(t *testing.T) {
	q := newGreeter().quotes
	for _, kind := range []protocol.Kind{protocol.Input, wire.Done} {
		votes := []wire.Vote{{Ballot: wire.Ballot{Kinds: wire.KindsOf(kind)}}}
		q.Hear(&wire.Verified{Envelope: wire.Envelope{Votes: votes}, Sealed: []byte{byte(kind)}}, peers.Latest)
	}
	q.Hear(&wire.Verified{}, peers.Restarted)
	if q.Tick(0); len(q.outbox.Pending().Quotes) != 1 || !slices.Equal(q.outbox.Pending().Quotes[0], []byte{byte(protocol.Input)}) {
		t.Fatalf("a restart is shown %v, not the envelope with the input", q.outbox.Pending().Quotes)
	}
}

func TestOnlyReceiptsForThisRunsGreetingCount(t *testing.T) {
	g := newGreeter()
	answer := func(receipt wire.Receipt) {
		for member := 1; member <= 2; member++ {
			g.Hear(0, &wire.Verified{Envelope: wire.Envelope{Sender: member, Coin: committee.NoCoin, Receipts: []wire.Receipt{receipt}}})
		}
		g.Tick(time.Minute)
	}
	for _, receipt := range []wire.Receipt{{Member: 0, Number: 99}, {Member: 0, Number: 101}, {Member: 3, Number: 100}} {
		if answer(receipt); !g.Waiting() {
			t.Fatalf("%+v was taken for an answer", receipt)
		}
	}
	if answer(wire.Receipt{Number: 100}); g.Waiting() {
		t.Error("n−f have answered, and it still waits")
	}
}

func TestPeersOfTheFirstReleaseAnswerByNotQuoting(t *testing.T) {
	g := newGreeter()
	for member := 1; member <= 2; member++ {
		g.Hear(0, &wire.Verified{Envelope: wire.Envelope{Sender: member}})
	}
	if g.Tick(firstReleaseGrace / 2); !g.Waiting() {
		t.Error("they had no time to quote")
	}
	if g.Tick(2 * firstReleaseGrace); g.Waiting() {
		t.Error("it still waits")
	}
}
