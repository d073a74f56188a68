package evidence

import (
	"cmp"
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	// RemarkInterval is the least time between two remarks.
	RemarkInterval = 100 * time.Millisecond
	// claimCopies bounds the claims in a remark, times the members that get it.
	claimCopies = 2048
	minClaims   = 32
	// maxAccusations bounds the signature checks that one envelope can cause.
	maxAccusations = 4
	// shownRate is the bytes of envelopes that one member's claims make us show.
	shownRate limits.Rate = 8 << 10
)

// repeats are the waits before a slot's claims are made again, since they or the answers may be lost.
var repeats = [...]time.Duration{time.Second, 4 * time.Second}

// Conflict is two envelopes of one member whose votes in a slot contradict each other. Their signatures may be bad.
type Conflict struct {
	Slot      uint64
	Envelopes [2][]byte
}

// Detector finds double votes, among those that come here and those that have come to other members.
type Detector struct {
	log  voteLog
	head uint64
	// accuse takes each conflict that is found, and reports whether its signatures are good.
	accuse func(Conflict) bool

	members map[string]*peer // of the present committee, by key
	self    peer

	open     []*slotVotes // that the head has yet to pass
	due      [1 + len(repeats)][]dueSlot
	exhibits exhibitQueue
	nextAt   time.Duration
}

// peer is what another member's remarks cost us.
type peer struct {
	work, shown limits.Allowance
	arriving    assembly
}

type dueSlot struct {
	*slotVotes
	at time.Duration
}

// NewDetector returns a detector that holds nothing. Call Enter and Reach next.
func NewDetector(accuse func(Conflict) bool) *Detector {
	return &Detector{log: voteLog{slots: map[slotKey]*slotVotes{}}, accuse: accuse}
}

// Enter begins an epoch. The votes of earlier ones are kept.
func (d *Detector) Enter(c *chain.Committee) {
	members := make(map[string]*peer, len(c.Members))
	for _, m := range c.Members {
		members[string(m.Key)] = cmp.Or(d.members[string(m.Key)], &peer{})
	}
	d.members = members
}

// Ended notes a slot's outcome. If the head passes a slot without, all its votes are announced.
func (d *Detector) Ended(epoch, slot uint64, outcome protocol.Value) {
	if s := d.log.slots[slotKey{epoch, slot}]; s != nil {
		s.outcome = new(fingerprintOf(outcome))
	}
}

// Reach notes the slot at the head.
func (d *Detector) Reach(head uint64) { d.head = head }

// Hear takes an envelope of another member of a committee.
func (d *Detector) Hear(now time.Duration, c *chain.Committee, v *wire.Verified) {
	var kept *envelope
	accusations := 0
	for _, vote := range v.Votes {
		if vote.Ref != wire.Slot(vote.Ref.Seq) || vote.Kinds&wire.OnceOnly == 0 {
			continue
		}
		s := d.log.open(c, vote.Ref.Seq, d.head)
		// An epoch that is still to begin may be given another committee.
		if s == nil || v.Sender >= len(s.members) {
			continue
		}
		b := ballotOf(vote.Ballot)
		if accusations < maxAccusations && d.check(s, v.Sender, b, v.Sealed) {
			accusations++
		}
		b = s.members[v.Sender].news(b)
		if b.kinds == 0 {
			continue
		}
		if kept == nil {
			kept = d.log.keep(now, c, v)
		}
		s.add(b, kept)
		if !s.queued[0] {
			s.queued[0] = true
			d.open = append(d.open, s)
		}
	}
	d.log.makeRoom()
}

// check holds a ballot against the member's others in the slot, and reports whether it conflicts with one.
func (d *Detector) check(s *slotVotes, member int, b ballot, sealed []byte) (conflicts bool) {
	m := &s.members[member]
	if m.accused {
		return false
	}
	earlier := m.against(b)
	if earlier != nil {
		m.accused = d.accuse(Conflict{s.slot, [2][]byte{earlier.sealed, sealed}})
	}
	return earlier != nil
}

// Remarked takes the remark of the member with a key.
func (d *Detector) Remarked(now time.Duration, key ed25519.PublicKey, r *wire.Remark) {
	from := d.members[string(key)]
	if from == nil {
		return
	}
	for i := range r.Claims {
		c := &r.Claims[i]
		if s := d.log.slots[slotKey{c.Epoch, c.Slot}]; s != nil && from.work.Left(now, limits.RepairRate) {
			from.work.Spend(len(c.Members))
			s.refute(c, func(e *envelope) { d.refute(now, from, c.Slot, e) })
		}
	}
	for _, piece := range r.Pieces {
		if whole := from.arriving.add(piece); whole != nil && from.work.Left(now, limits.RepairRate) {
			d.examine(from, whole)
		}
	}
}

// refute shows an envelope to all. The claim may be a lie, so its maker pays for that.
func (d *Detector) refute(now time.Duration, claimant *peer, slot uint64, e *envelope) {
	if now >= e.shownUntil && d.show(now, claimant, &wire.Exhibit{Slot: slot, Envelopes: [][]byte{e.sealed}}) {
		e.shownUntil = now + repeats[0]/2 + time.Duration(len(e.sealed)/piecesPerRemark)*RemarkInterval
	}
}

func (d *Detector) show(now time.Duration, payer *peer, e *wire.Exhibit) (shown bool) {
	if !payer.shown.Left(now, shownRate) {
		return false
	}
	for _, sealed := range e.Envelopes {
		payer.shown.Spend(len(sealed))
	}
	d.exhibits.push(e)
	return true
}

// Share shows the other members an offence, unless we have shown them much lately.
func (d *Detector) Share(now time.Duration, e *wire.Exhibit) { d.show(now, &d.self, e) }

// examine takes an exhibit. It is not kept, so no member can have a forged vote held against another.
func (d *Detector) examine(from *peer, encoded []byte) {
	cost := 2*limits.UnitsToSign + len(encoded)/limits.BytesPerUnit
	from.work.Spend(cost)
	exhibit, err := wire.DecodeExhibit(encoded)
	if err != nil || len(exhibit.Envelopes) == 0 {
		return
	}
	if len(exhibit.Envelopes) == 2 {
		d.accuse(Conflict{exhibit.Slot, [2][]byte(exhibit.Envelopes)})
		return
	}
	e, err := wire.Decode(exhibit.Envelopes[0])
	if err != nil {
		return
	}
	// An envelope is shown once for all its slots.
	accusations := 0
	for _, vote := range e.Votes {
		s := d.log.slots[slotKey{e.Epoch, vote.Ref.Seq}]
		if s == nil || vote.Ref != wire.Slot(s.slot) || e.Sender >= len(s.members) {
			continue
		}
		if accusations < maxAccusations && d.check(s, e.Sender, ballotOf(vote.Ballot), exhibit.Envelopes[0]) {
			accusations++
			from.work.Spend(cost)
		}
	}
}

// Remark returns what is to be said now. Call it at every tick.
func (d *Detector) Remark(now time.Duration) (r wire.Remark) {
	if now < d.nextAt {
		return r
	}
	d.nextAt = now + RemarkInterval
	d.log.expire(now, d.head)
	d.open = slices.DeleteFunc(d.open, func(s *slotVotes) bool {
		if s.slot < d.head {
			d.due[0] = append(d.due[0], dueSlot{s, now})
		}
		return s.slot < d.head || s.count == 0
	})
	return wire.Remark{Claims: d.claims(now), Pieces: d.exhibits.next()}
}

// claims takes the slots that are due, new ones before repeats, while a remark has room.
func (d *Detector) claims(now time.Duration) (claims []wire.Claim) {
	room := min(max(claimCopies/len(d.members), minClaims), wire.MaxClaims)
	for turn := range d.due {
		due := slices.DeleteFunc(d.due[turn], func(s dueSlot) bool { return s.count == 0 })
		for ; len(due) > 0 && due[0].at <= now && len(claims) < room; due = due[1:] {
			s := due[0].slotVotes
			s.queued[turn] = false
			own := s.claims()
			claims = append(claims, own...)
			if len(own) > 0 && turn < len(repeats) && !s.queued[turn+1] {
				s.queued[turn+1] = true
				d.due[turn+1] = append(d.due[turn+1], dueSlot{s, now + repeats[turn]})
			}
		}
		d.due[turn] = due
	}
	return claims[:min(len(claims), wire.MaxClaims)]
}

// Held is the bytes of envelopes that are kept.
func (d *Detector) Held() int { return d.log.bytes }
