package evidence

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Which votes are kept.
const (
	// An envelope is kept for keepTime, and until the head is keepSlots past its votes.
	keepTime  = 10 * time.Second
	keepSlots = 64
	// reach is how far from the head a slot may be when its first vote comes.
	reach = 256
	// MaxHeld is the bytes for all members together. The member that holds the most
	// makes room, so one must send nearly that much to push out a vote of its own.
	MaxHeld = 32 << 20
	// Beyond the first rounds, which always have room, a member gets maxVotes in a slot.
	firstRounds = 4
	maxVotes    = 64

	envelopeOverhead = 192
	voteOverhead     = 64
)

// voteLog is the other members' latest votes, each with the envelope that first brought it.
type voteLog struct {
	slots   map[slotKey]*slotVotes
	signers ordered.Map[string, *ordered.Queue[envelope]] // by key
	bytes   int
}

type slotKey struct{ epoch, slot uint64 }

type slotVotes struct {
	slotKey
	committee *chain.Committee
	members   []memberVotes
	count     int

	outcome *fingerprint           // nil unless it is known
	queued  [1 + len(repeats)]bool // for its claims to be made, and made again
}

type memberVotes struct {
	votes   []vote
	accused bool
}

type fingerprint [wire.FingerprintSize]byte

func fingerprintOf(value protocol.Value) fingerprint {
	hash := sha256.Sum256([]byte(value))
	return fingerprint(hash[:wire.FingerprintSize])
}

// ballot is a [wire.Ballot] with only the kinds that may be cast once, and a fingerprint for its value.
type ballot struct {
	stage wire.Stage
	kinds wire.Kinds
	grade uint8
	value fingerprint
}

func ballotOf(b wire.Ballot) ballot {
	return ballot{b.Stage, b.Kinds & wire.OnceOnly, b.Grade, fingerprintOf(b.Value)}
}

func (b ballot) contradicts(other ballot) bool {
	shared := b.kinds & other.kinds
	if b.stage != other.stage || shared == 0 {
		return false
	}
	return b.value != other.value || (shared.Has(wire.Done) && b.grade != other.grade)
}

type vote struct {
	ballot
	in *envelope
}

type envelope struct {
	sealed   []byte
	sender   int
	slots    []*slotVotes
	lastSlot uint64
	cameAt   time.Duration
	// shownUntil is when it may be shown to the others again.
	shownUntil time.Duration
}

// against returns the envelope of a vote that contradicts a ballot, or nil.
func (m *memberVotes) against(b ballot) *envelope {
	for _, v := range m.votes {
		if v.contradicts(b) {
			return v.in
		}
	}
	return nil
}

// news returns the part of a ballot that is still to be kept.
func (m *memberVotes) news(b ballot) ballot {
	if len(m.votes) >= maxVotes && (b.stage.Attempt > 0 || b.stage.Round >= firstRounds) {
		b.kinds = 0
	}
	for _, v := range m.votes {
		if v.stage == b.stage {
			b.kinds &^= v.kinds
		}
	}
	return b
}

// open returns a slot's votes, or nil if there are none and the slot is too far from the head.
func (l *voteLog) open(c *chain.Committee, slot, head uint64) *slotVotes {
	key := slotKey{c.Epoch, slot}
	s := l.slots[key]
	if s == nil && max(slot, head)-min(slot, head) <= reach {
		s = &slotVotes{slotKey: key, committee: c, members: make([]memberVotes, len(c.Members))}
		l.slots[key] = s
	}
	return s
}

// keep begins to hold an envelope, for the votes that add is given.
func (l *voteLog) keep(now time.Duration, c *chain.Committee, v *wire.Verified) *envelope {
	key := string(c.Members[v.Sender].Key)
	q := l.signers.Get(key)
	if q == nil {
		q = &ordered.Queue[envelope]{}
		l.signers.Set(key, q)
	}
	cost := envelopeOverhead + len(v.Sealed) + voteOverhead*len(v.Votes)
	l.bytes += cost
	return &q.Push(envelope{sealed: v.Sealed, sender: v.Sender, cameAt: now}, cost).Item
}

func (s *slotVotes) add(b ballot, in *envelope) {
	m := &s.members[in.sender]
	m.votes = append(m.votes, vote{b, in})
	s.count++
	in.slots = append(in.slots, s)
	in.lastSlot = max(in.lastSlot, s.slot)
}

// expire drops the envelopes that have been kept for long enough.
func (l *voteLog) expire(now time.Duration, head uint64) {
	for key, q := range l.signers.All {
		for e := q.Oldest(); e != nil && now-e.Item.cameAt >= keepTime && e.Item.lastSlot+keepSlots < head; e = q.Oldest() {
			l.dropOldest(q)
		}
		if q.Oldest() == nil {
			l.signers.Take(key)
		}
	}
}

// makeRoom takes an eighth at a time from whoever holds the most, so that it seldom has to look.
func (l *voteLog) makeRoom() {
	for l.bytes > MaxHeld {
		var most *ordered.Queue[envelope]
		for _, q := range l.signers.All {
			if most == nil || q.Cost() > most.Cost() {
				most = q
			}
		}
		for left := most.Cost() * 7 / 8; most.Cost() > left; {
			l.dropOldest(most)
		}
	}
}

func (l *voteLog) dropOldest(q *ordered.Queue[envelope]) {
	e := &q.Oldest().Item
	l.bytes -= q.Cost()
	q.Remove(q.Oldest())
	l.bytes += q.Cost()
	for _, s := range e.slots {
		m := &s.members[e.sender]
		s.count -= len(m.votes)
		m.votes = slices.DeleteFunc(m.votes, func(v vote) bool { return v.in == e })
		s.count += len(m.votes)
		if s.count == 0 {
			delete(l.slots, s.slotKey)
		}
	}
}
