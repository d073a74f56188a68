// Package outbox gathers what an epoch has to write and say, so that all the
// votes that are ready share one sync, one signature and one message. A vote can
// leave only in the batch that writes it, or a later one.
//
// Gossip has no back-pressure: when its queues are full it drops, and repair
// would then add to the load. So envelopes are spaced out by twice the time that
// they spend in queues. They get fewer and larger, the queues stay short, and on
// a network that is only distant nothing is held back.
package outbox

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Outbox belongs to one epoch.
type Outbox struct {
	committee *committee.Committee
	roster    *peers.Roster

	journals []*Journal
	outcomes []*Journal // these go to disk even while envelopes are held back
	writes   []wire.Write
	extra    wire.Envelope // all that is not an open instance's own vote
	beat     bool          // publish even if there is nothing to say
	said     bool          // extra holds something that should not wait for company
	hurried  bool          // nor for the queues
	due      bool

	transfers []Transfer
	bulkRun   uint32 // how many of the latest numbers went to bulk envelopes

	opening, pressing  int    // journals with their first vote, and with one that peers wait for
	next               uint64 // the number of the next envelope
	sentAt, deferredTo time.Duration
}

// Batch is one commit, and what may leave once it is on disk.
type Batch struct {
	Writes    []wire.Write
	Transfers []Transfer // these have the lower numbers
	Envelopes []*wire.Envelope
	Journals  []*Journal    // to be told when it is
	Hold      time.Duration // if not 0, more is due after this long
}

// New returns an outbox that numbers its envelopes from first.
func New(c *committee.Committee, roster *peers.Roster, first uint64) *Outbox {
	return &Outbox{committee: c, roster: roster, next: first}
}

// Cast adds one of our votes to its journal.
func (o *Outbox) Cast(j *Journal, b wire.Ballot) {
	level := pressing
	if b.Kinds.Has(wire.Done) {
		level = unhurried
		o.outcomes = append(o.outcomes, j)
	} else if len(j.Record.Ballots) == 0 {
		o.opening++
	}
	j.Record.Ballots = wire.Merge(j.Record.Ballots, b)
	if o.committee.Votes() {
		j.unsent = wire.Merge(j.unsent, b)
	}
	j.edits++
	o.due = true
	o.raise(j, level)
}

// Edited notes a change to a record that is no vote. It shares the next commit.
func (o *Outbox) Edited(j *Journal) {
	j.edits++
	o.raise(j, unhurried)
}

// Resend has all of a journal's votes sent again.
func (o *Outbox) Resend(j *Journal) {
	o.due = true
	o.raise(j, resending)
}

// Relax notes that nobody is likely to be waiting for a journal's unsent votes.
func (o *Outbox) Relax(j *Journal) {
	if j.urgency == pressing {
		o.set(j, unhurried)
	}
}

// Defer lets a journal's unsent votes wait until a given time for another to share their envelope.
func (o *Outbox) Defer(j *Journal, until time.Duration) {
	o.Relax(j)
	o.deferredTo = until
}

// Hurry has the next envelope leave however full the queues are.
func (o *Outbox) Hurry() { o.hurried = true }

// Discard keeps a journal from ever being written or sent again.
func (o *Outbox) Discard(j *Journal) { o.set(j, discarded) }

func (o *Outbox) raise(j *Journal, level urgency) {
	if j.urgency == idle {
		o.journals = append(o.journals, j)
	}
	o.set(j, max(j.urgency, level))
}

func (o *Outbox) set(j *Journal, level urgency) {
	if j.urgency >= pressing {
		o.pressing--
	}
	j.urgency = level
	if level >= pressing {
		o.pressing++
	}
}

// Write adds to the next commit, which comes with the next tick at the latest.
func (o *Outbox) Write(writes ...wire.Write) { o.writes = append(o.writes, writes...) }

// Say returns the next envelope, to add to.
func (o *Outbox) Say() *wire.Envelope {
	o.due = true
	o.said = true
	return &o.extra
}

// Pending returns the next envelope, to look at or to add what can wait.
func (o *Outbox) Pending() *wire.Envelope { return &o.extra }

// Beat has an envelope sent, if only an empty one.
func (o *Outbox) Beat() {
	o.beat = true
	o.due = true
}

// Next is the number of the next envelope.
func (o *Outbox) Next() uint64 { return o.next }

// SkipTo leaves out envelope numbers, which peers take for a loss or a restart.
func (o *Outbox) SkipTo(number uint64) {
	o.next = max(o.next, number)
	o.bulkRun = 0
}

// SentAt is when the latest envelope left.
func (o *Outbox) SentAt() time.Duration { return o.sentAt }

// Tick makes due what was waiting to share a commit.
func (o *Outbox) Tick() { o.due = o.due || len(o.journals)+len(o.writes) > 0 }

// Due reports whether something has come since the last batch that should not wait.
func (o *Outbox) Due() bool { return o.due }

// HoldsOutcome reports whether an outcome was left out of the latest batch.
func (o *Outbox) HoldsOutcome() bool { return len(o.outcomes) > 0 }

// Take returns what is ready, given how many instances are undecided. The outcomes
// of driven instances wait with their envelope, unless withOutcomes is set.
func (o *Outbox) Take(now time.Duration, undecided int, withOutcomes bool) Batch {
	transfers := o.takeTransfers(now)
	b := o.takeVotes(now, undecided, withOutcomes)
	b.Transfers = transfers
	return b
}

func (o *Outbox) takeVotes(now time.Duration, undecided int, withOutcomes bool) Batch {
	if len(o.journals) == 0 && !o.beat && o.extra.Empty() {
		return o.batch(nil)
	}
	hold := o.holdFor(now, undecided)
	if hold == 0 {
		return o.drain(now, true)
	}
	hasCaller := func(j *Journal) bool { return !j.Driven }
	if !withOutcomes && len(o.writes) == 0 && !slices.ContainsFunc(o.outcomes, hasCaller) {
		o.due = false
		return Batch{Hold: hold}
	}
	b := o.batch(o.outcomes)
	b.Hold = hold
	return b
}

// TakeMuted writes all that is ready, but lets out nothing that speaks for our
// votes. To peers, those are lost.
func (o *Outbox) TakeMuted(now time.Duration) Batch {
	o.extra.Votes = nil
	o.extra.Parts = nil
	o.extra.Attestations = nil
	o.extra.Sizes = nil
	o.transfers = nil
	return o.drain(now, false)
}

// holdFor returns how much longer the next envelope should wait.
func (o *Outbox) holdFor(now time.Duration, undecided int) time.Duration {
	spacing := 2 * o.roster.Queueing(now)
	switch {
	case o.opening > 0 && o.opening == undecided:
		// All that we began before has ended, so the network has kept up with us.
		return 0
	case o.hurried:
		return 0
	case o.pressing == 0 && !o.beat && !o.said:
		// Nobody is likely to be waiting, so try to share the next instance's envelope.
		return max(0, o.sentAt+min(4*spacing, peers.MaxQueueing)-now, o.deferredTo-now)
	}
	return max(0, o.sentAt+min(spacing, peers.MaxQueueing)-now)
}

func (o *Outbox) drain(now time.Duration, withVotes bool) Batch {
	all := o.extra
	all.Votes = slices.Grow(all.Votes, len(o.journals))
	for _, j := range o.journals {
		if ballots := o.takeBallots(j); withVotes {
			for _, ballot := range ballots {
				all.Votes = append(all.Votes, wire.Vote{Ref: j.Ref, Ballot: ballot})
			}
		}
	}
	b := o.batch(o.journals)
	if o.beat || !all.Empty() {
		b.Envelopes = o.pack(now, &all)
	}
	clear(o.journals)
	o.journals = o.journals[:0]
	o.extra = wire.Envelope{}
	o.opening = 0
	o.deferredTo = 0
	o.beat = false
	o.said = false
	o.hurried = false
	return b
}

func (o *Outbox) takeBallots(j *Journal) (ballots []wire.Ballot) {
	switch j.urgency {
	case discarded:
		return nil
	case resending:
		ballots = j.Record.Ballots
		j.Record.SentAt = o.next
	default:
		ballots = j.unsent
	}
	j.unsent = j.unsent[:0]
	o.set(j, idle)
	return ballots
}

// batch takes the other writes, and the records of these journals that have changed.
func (o *Outbox) batch(journals []*Journal) Batch {
	b := Batch{Writes: o.writes, Journals: make([]*Journal, 0, len(journals))}
	var arena disk.Arena
	for _, j := range journals {
		if j.urgency == discarded {
			continue
		}
		if j.Record.SentAt == 0 && len(j.Record.Ballots) > 0 {
			j.Record.SentAt = o.next
		}
		if j.taken < j.edits {
			b.Writes = append(b.Writes, arena.PutRecord(wire.Key{Epoch: o.committee.Epoch, Ref: j.Ref}, &j.Record))
		}
		j.taken = j.edits
		b.Journals = append(b.Journals, j)
	}
	clear(o.outcomes)
	o.outcomes = o.outcomes[:0]
	o.writes = nil
	o.due = false
	return b
}

func (o *Outbox) pack(now time.Duration, all *wire.Envelope) []*wire.Envelope {
	if !all.Request.Empty() {
		all.Request.Seen = o.roster.Seen()
	}
	o.sentAt = now
	return o.number(now, all)
}

// number cuts what is to be said into envelopes, and numbers them.
func (o *Outbox) number(now time.Duration, all *wire.Envelope) []*wire.Envelope {
	all.Epoch = o.committee.Epoch
	all.Sender = o.committee.Self
	all.Coin = o.committee.CoinID
	envelopes := wire.Pack(all)
	for _, envelope := range envelopes {
		envelope.Number = o.next
		envelope.Uptime = now
		o.next++
		if envelope.Bulk {
			o.bulkRun++
		} else {
			envelope.BulkBefore = o.bulkRun
			o.bulkRun = 0
		}
	}
	return envelopes
}
