package agreement

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Policy gives the lanes of one operation to another state machine to drive, in
// place of callers. The driver runs one instance at a time, reads the outcomes, and
// prunes. Its votes skip the callers' queue, and are paced to share envelopes.
type Policy struct {
	Op wire.Op
	// Active reports whether the driver runs. If not, no outcome is taken from peers, as nobody would prune it.
	Active func() bool
}

// Driven is one epoch's lane, as its driver sees it.
type Driven struct {
	e    *epoch
	lane wire.Lane
}

// Driven returns nil for an epoch that is not installed.
func (n *Node) Driven(epoch uint64, lane wire.Lane) *Driven {
	e := n.epochs.get(epoch)
	if e == nil {
		return nil
	}
	if e.driven.lane != lane {
		e.driven = Driven{e, lane}
	}
	return &e.driven
}

func (d *Driven) ref(seq uint64) wire.Ref { return wire.Ref{Lane: d.lane, Seq: seq} }

func (d *Driven) inMemory(seq uint64) *voting.Instance {
	_, in := d.e.lanes.Find(d.ref(seq))
	return in
}

// Self is our index in the committee, or -1.
func (d *Driven) Self() int { return d.e.committee.Self }

// Speaks reports whether what we say would leave.
func (d *Driven) Speaks() bool { return !d.e.guard.greeter.Waiting() }

// Patience is how long to wait for the network.
func (d *Driven) Patience() time.Duration { return d.e.roster.Patience() }

// Repeat is how often to say a thing again.
func (d *Driven) Repeat() time.Duration { return d.e.roster.NoteInterval() }

// Vote gives an instance our input and reports true, unless it has one or needs none.
// The writes reach the disk no later than the vote.
func (d *Driven) Vote(seq uint64, input protocol.Value, with ...wire.Write) bool {
	e := d.e
	place, in := e.lanes.Find(d.ref(seq))
	settled := place == lanes.Stored && e.lanes.Get(d.lane).Settled(seq)
	if in == nil && place != lanes.Pruned && !settled {
		in = e.cache.open(d.ref(seq), place)
	}
	if in == nil || in.HasInput() || in.Life() == voting.Settled {
		return false
	}
	e.outbox.Write(with...)
	in.Input(e.env, input)
	e.cache.stepped(in)
	return true
}

// Input returns a member's input to an instance, if it is known.
func (d *Driven) Input(seq uint64, member int) (protocol.Value, bool) {
	return d.e.env.InputOf(d.ref(seq), d.inMemory(seq), member)
}

// Durable says how far our input, and our votes that the outcome rests on, have come on their way to the disk.
func (d *Driven) Durable(seq uint64) (taken, synced bool) {
	in := d.inMemory(seq)
	if in == nil {
		return false, false
	}
	return in.Taken(in.DurableMark()), in.Holds(in.DurableMark())
}

// Confirmed reports whether we have seen n−f inputs.
func (d *Driven) Confirmed(seq uint64) bool {
	if d.e.committee.Algorithm != protocol.Byz3Express {
		return true
	}
	in := d.inMemory(seq)
	return in != nil && slices.ContainsFunc(in.Record.Ballots, func(b wire.Ballot) bool { return b.Kinds.Has(protocol.Confirm) })
}

// Outcome returns an instance's outcome, which may not be on disk yet.
func (d *Driven) Outcome(seq uint64) (protocol.Value, bool) {
	var record wire.Record
	if place, in := d.e.lanes.Find(d.ref(seq)); in != nil {
		record = in.Record
	} else if place == lanes.Stored {
		record, _ = d.e.disk.Record(d.e.key(d.ref(seq)))
	}
	done, decided := record.Outcome()
	return done.Value, decided
}

// Lead is the number of instances up to the latest whose outcome is stored.
func (d *Driven) Lead() uint64 {
	if runs := d.e.lanes.Get(d.lane).Decided().Runs(); len(runs) > 0 {
		return runs[len(runs)-1].Last + 1
	}
	return 0
}

// Prune forgets the instances below a number, and what was written with their votes.
func (d *Driven) Prune(floor uint64) {
	l := d.e.lanes.Make(d.lane)
	if from := l.Floor(); l.Raise(floor, d.e.cache.evict) {
		d.e.outbox.Write(disk.Prune(d.e.lane(d.lane), from, floor)...)
	}
}

// Next returns the next envelope, to add to. It leaves with the next vote, or at Flush.
func (d *Driven) Next() *wire.Envelope { return d.e.outbox.Pending() }

// Flush has the next envelope leave soon, unless it is empty. If hurried, it leaves however full the queues are.
func (d *Driven) Flush(hurried bool) {
	if d.Next().Empty() {
		return
	}
	d.e.outbox.Say()
	if hurried {
		d.e.outbox.Hurry()
	}
}

// SendBulk sends parts behind the votes, to one member or, if that is -1, to everyone. It returns a name for Recall.
func (d *Driven) SendBulk(to int, parts []wire.Part) uint64 {
	return d.e.sendBulk(to, parts)
}

// Recall drops what has yet to leave of a SendBulk.
func (d *Driven) Recall(transfer uint64) {
	if !d.e.outbox.Recall(transfer) {
		d.e.effects.Recalled = append(d.e.effects.Recalled, transfer)
	}
}
