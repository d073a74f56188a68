package instance

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// outbox is what an epoch has to write and say.
type outbox struct {
	instances []*instance
	decided   []*instance   // their outcomes go to disk even while envelopes are held back
	extra     wire.Envelope // all that is not an open instance's own vote
	beat      bool          // publish even if there is nothing to say
	opening   int           // instances that have yet to send their first vote
	pressing  int           // see setPressing
	next      uint64        // the number of the next envelope
	sentAt    time.Duration
}

// batch is one flush: a commit, and what may leave once it is on disk.
type batch struct {
	writes    []wire.Write
	arena     []byte // holds the writes' keys and values
	instances []flushed
	envelopes []addressed
	counters  Counters
	hold      time.Duration // if not 0, more is due after this long
}

type flushed struct {
	*instance
	withOutcome bool
}

type addressed struct {
	epoch    *epoch
	envelope *wire.Envelope
}

func (in *instance) enqueue() {
	if !in.queued {
		in.queued = true
		if !in.decided && in.record.SentAt == 0 {
			in.epoch.outbox.opening++
		}
		in.epoch.outbox.instances = append(in.epoch.outbox.instances, in)
		signal(in.epoch.m.flushDue)
	}
}

// write adds to the next commit.
func (m *Manager) write(writes ...wire.Write) {
	m.writes = append(m.writes, writes...)
	signal(m.flushDue)
}

// flushLoop starts a flush as soon as the previous one is done and the network
// can take it. An idle node thus sends at once, and a busy one in large batches.
func (m *Manager) flushLoop() {
	var held <-chan time.Time
	for {
		select {
		case <-m.flushDue:
		case <-held:
		case <-m.running.Done():
			return
		}
		b := m.takeBatch()
		if held = nil; b.hold > 0 {
			held = m.config.Clock.After(min(b.hold, tickInterval))
		}
		if len(b.writes)+len(b.instances)+len(b.envelopes) > 0 {
			m.flush(b)
		}
	}
}

func (m *Manager) flush(b *batch) {
	if len(b.writes) > 0 && m.commit(b.writes...) != nil {
		return
	}
	err := m.publish(b)
	m.lock()
	defer m.mu.Unlock()
	if err != nil {
		m.halt(err)
	}
	m.finishBatch(b)
}

func (m *Manager) takeBatch() *batch {
	m.lock()
	defer m.mu.Unlock()
	b := &batch{}
	for _, e := range m.epochs {
		e.fill(b)
	}
	b.writes, m.writes = append(b.writes, m.writes...), nil
	if len(b.writes) > 0 {
		m.counters.Syncs++
	}
	return b
}

func (o *outbox) empty() bool { return len(o.instances) == 0 && !o.beat && o.extra.Empty() }

func (e *epoch) fill(b *batch) {
	o := &e.outbox
	if o.empty() {
		return
	}
	if hold := e.holdFor(); hold > 0 {
		b.hold = max(b.hold, hold)
		for _, in := range o.decided {
			b.addRecord(in)
		}
	} else {
		e.drain(b)
	}
	clear(o.decided)
	o.decided = o.decided[:0]
}

// drain moves all of the outbox into a batch.
func (e *epoch) drain(b *batch) {
	o := &e.outbox
	all := o.extra
	all.Epoch, all.Sender = e.Epoch, e.self
	all.Votes = slices.Grow(all.Votes, len(o.instances))
	for _, in := range o.instances {
		all.Votes = in.takeVotes(all.Votes)
		b.addRecord(in)
	}
	if !all.Request.Empty() {
		all.Request.Seen = e.seen()
	}
	if o.beat || !all.Empty() {
		for _, envelope := range wire.Pack(&all) {
			envelope.Number, envelope.Uptime, o.next = o.next, e.m.now, o.next+1
			b.envelopes = append(b.envelopes, addressed{e, envelope})
		}
		o.sentAt = e.m.now
	}
	clear(o.instances)
	o.instances, o.extra, o.beat, o.opening = o.instances[:0], wire.Envelope{}, false, 0
}

// takeVotes appends what an instance has to send.
func (in *instance) takeVotes(votes []wire.Vote) []wire.Vote {
	if in.setPressing(false); in.gone {
		return votes
	}
	ballots := in.unsent
	if in.resend {
		ballots, in.record.SentAt = in.record.Ballots, in.epoch.outbox.next
	}
	for _, ballot := range ballots {
		votes = append(votes, wire.Vote{Ref: in.ref, Ballot: ballot})
	}
	in.unsent, in.resend, in.queued = in.unsent[:0], false, false
	return votes
}

// addRecord has the batch write an instance's record, if that has changed.
func (b *batch) addRecord(in *instance) {
	if in.gone {
		return
	}
	if in.record.SentAt == 0 {
		in.record.SentAt = in.epoch.outbox.next
	}
	if in.dirty {
		start := len(b.arena)
		b.arena = appendRefKey(b.arena, in.epoch.Epoch, recordTable, in.ref)
		middle := len(b.arena)
		b.arena = in.record.Append(b.arena)
		b.writes = append(b.writes, wire.Write{Key: b.arena[start:middle], Value: b.arena[middle:]})
	}
	b.instances = append(b.instances, flushed{in, in.decided})
	in.dirty, in.writing = false, true
}

// publish signs and sends. Only the signer's failure is an error: a transport
// that fails has lost a message, which repair makes good.
func (m *Manager) publish(b *batch) error {
	for _, out := range b.envelopes {
		if m.stopped() != nil {
			return nil
		}
		sealed, err := out.epoch.seal(out.envelope)
		if err != nil {
			return fmt.Errorf("the signer failed; repair it and restart: %w", err)
		}
		if m.config.Transport.Publish(m.running, sealed) != nil {
			continue
		}
		b.counters.EnvelopesSent++
		b.counters.BytesSent += uint64(len(sealed))
		for i := range out.envelope.Votes {
			b.counters.VotesSent += uint64(out.envelope.Votes[i].Kinds.Len())
		}
	}
	return nil
}

// seal signs an envelope and the attestations in it. It runs outside the lock,
// since the signer may be slow.
func (e *epoch) seal(envelope *wire.Envelope) ([]byte, error) {
	for i := range envelope.Attestations {
		if err := e.Attest(&envelope.Attestations[i], e.m.config.Signer); err != nil {
			return nil, err
		}
	}
	return e.Seal(envelope, e.m.config.Signer)
}

func (m *Manager) finishBatch(b *batch) {
	m.counters.EnvelopesSent += b.counters.EnvelopesSent
	m.counters.BytesSent += b.counters.BytesSent
	m.counters.VotesSent += b.counters.VotesSent
	for _, in := range b.instances {
		in.writing = false
		if in.withOutcome && !in.gone {
			in.reportOutcome()
		}
		in.leaveIfDone()
	}
	m.admitWaiting()
}

// reportOutcome runs when a record with the outcome has reached the disk.
func (in *instance) reportOutcome() {
	m := in.epoch.m
	// An input that came during the commit may be part of the answer.
	if !in.readable && in.dirty && in.ref.Lane.Op == wire.OpAdoptCommit {
		return
	}
	in.readable = true
	in.wakeCallers()
	in.epoch.endWatch(in.ref)
	if in.announced {
		return
	}
	in.announced = true
	in.lane.decided.add(in.ref.Seq)
	in.epoch.gossip.changed = true
	m.counters.Decided++
	for s := range m.subscribers {
		s.push(outcomeOf(in.key(), in.record))
	}
}
