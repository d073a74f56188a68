package outbox

import (
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

func newOutbox() (*Outbox, *Journal) {
	c := &committee.Committee{Spec: committee.Spec{Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1}}
	j := &Journal{}
	j.Begin(wire.Ref{Lane: wire.Lane{Op: wire.OpGraded, Name: "a"}}, wire.Record{})
	return New(c, peers.New(c, &limits.Counters{}), 1), j
}

func ballot(kind protocol.Kind) wire.Ballot {
	return wire.Ballot{Kinds: wire.KindsOf(kind), Value: "v"}
}

func TestVoteLeavesOnlyWithTheRecordThatHoldsIt(t *testing.T) {
	o, j := newOutbox()
	o.Cast(j, ballot(protocol.Input))
	b := o.Take(0, 1, false)
	o.Cast(j, ballot(protocol.Echo2)) // while that batch is being written
	record, _ := wire.DecodeRecord(b.Writes[0].Value)
	if votes := b.Envelopes[0].Votes; len(votes) != 1 || votes[0].Ballot != ballot(protocol.Input) || !wire.Covers(record.Ballots, votes[0].Ballot) {
		t.Errorf("%+v leaves with the record %+v", votes, record)
	}
	if j.Synced(); j.AtRest() || j.Holds(j.Version()) {
		t.Error("the later vote counts as written")
	}
}

func TestQueueingHoldsEnvelopesButNotOutcomes(t *testing.T) {
	o, j := newOutbox()
	for number, now := range []time.Duration{0, time.Second} { // the second envelopes take a second longer
		for member := 1; member <= 2; member++ {
			o.roster.Hear(now, &wire.Verified{Envelope: wire.Envelope{Sender: member, Number: uint64(number + 1)}})
		}
	}
	o.Cast(j, ballot(wire.Done))
	if b := o.Take(time.Second, 0, false); len(b.Writes) != 1 || len(b.Envelopes) > 0 || b.Hold == 0 {
		t.Errorf("the batch is %+v", b)
	}
	if b := o.Take(time.Minute, 0, false); len(b.Writes) > 0 || len(b.Envelopes) != 1 {
		t.Errorf("later the batch is %+v", b)
	}
}

func TestMutedOrDiscardedVotesDoNotLeave(t *testing.T) {
	o, j := newOutbox()
	o.Cast(j, ballot(protocol.Input))
	if b := o.TakeMuted(0); len(b.Writes) != 1 || len(b.Envelopes) > 0 {
		t.Errorf("muted, the batch is %+v", b)
	}
	o.Cast(j, ballot(protocol.Echo2))
	o.Discard(j)
	if b := o.Take(0, 0, false); len(b.Writes)+len(b.Envelopes) > 0 {
		t.Errorf("discarded, the batch is %+v", b)
	}
}
