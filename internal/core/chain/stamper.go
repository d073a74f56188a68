package chain

import (
	"crypto/ed25519"
	"errors"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/evidence"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// stamper gives our blocks their time, presence and evidence, and judges those of
// others' blocks. A chain of version 1 has none, and a nil stamper does nothing.
type stamper struct {
	shell   *shell
	reasons *reasons
	accuser *accuser

	head       *rules.Position
	member     bool // of the head's committee
	attendance rules.Attendance
	clocks     rules.Clocks
	readingAt  time.Duration // when the others are next told our clock
	judged     int           // proposals with evidence, in this slot
}

func newStamper(r *run, verifier func(*rules.Committee) committee.Verifier) *stamper {
	if !r.ledger.Head.Committee.Rules.V2() {
		return nil
	}
	return &stamper{shell: r.shell, reasons: r.reasons, accuser: newAccuser(r, verifier)}
}

// wall is what the wall clock read at a moment of the core's own time.
func (s *shell) wall(at time.Duration) int64 { return s.clockAtZero + int64(at) }

// SetClock says what the wall clock would have read when the core's time was 0. That changes when the clock is set.
func (c *Chain) SetClock(atZero int64) { c.shell.clockAtZero = atZero }

// enter follows the head.
func (s *stamper) enter(e Slots, head *rules.Position) {
	if s == nil {
		return
	}
	if s.head == nil || s.head.Epoch != head.Epoch {
		s.attendance.Enter(head.Committee)
		s.clocks.Enter(head.Committee)
		s.accuser.detector.Enter(head.Committee)
	}
	s.head = head
	s.member = e.Self() >= 0
	s.judged = 0
	s.attendance.Reach(s.shell.now, head.Slots)
	s.accuser.detector.Reach(head.Slots)
}

// hear takes another member's envelope. A follower notes only who takes part, in case it is about to join.
func (s *stamper) hear(from *committee.Committee, v *wire.Verified, fresh bool) {
	if s == nil {
		return
	}
	key := from.Keys[v.Sender]
	if fresh {
		s.attend(key, &v.Envelope)
	}
	if !s.member && from.Self < 0 {
		return
	}
	s.accuser.hear(from, v) // A second vote may well come under a number that has been used.
	if fresh {
		s.readRemarks(key, v.Remarks)
	}
}

func (s *stamper) attend(key ed25519.PublicKey, e *wire.Envelope) {
	if slot, ok := latestSlot(e); ok {
		s.attendance.TookPart(key, slot)
	} else {
		s.attendance.Heard(key)
	}
}

func (s *stamper) readRemarks(key ed25519.PublicKey, remarks [][]byte) {
	now := s.shell.now
	for _, encoded := range remarks {
		if remark, err := wire.DecodeRemark(encoded); err == nil {
			s.clocks.Heard(now, key, remark.Clock, s.shell.wall(now))
			s.accuser.detector.Remarked(now, key, &remark)
		}
	}
}

// latestSlot is the latest that an envelope votes in, or signs the checkpoint before.
func latestSlot(e *wire.Envelope) (slot uint64, ok bool) {
	note := func(ref wire.Ref) {
		if ref == wire.Slot(ref.Seq) {
			slot = max(slot, ref.Seq)
			ok = true
		}
	}
	for i := range e.Votes {
		note(e.Votes[i].Ref)
	}
	for i := range e.Attestations {
		note(e.Attestations[i].Ref)
	}
	return slot, ok
}

// stamp returns our block for a position, but for its payload. Recent is the
// head's block, which may not be on disk yet, and any that we build on beyond it.
func (s *stamper) stamp(at *rules.Position, next []rules.Member, recent ...*rules.Block) *rules.Block {
	if s == nil {
		return nil
	}
	now := s.shell.now
	b := &rules.Block{Header: at.Header(rules.Hash{}, next), Committee: at.Committee}
	b.Slot = at.Slots
	b.Time = rules.NextTime(timeOf(recent[len(recent)-1]), s.shell.wall(now))
	b.Presence = s.attendance.Presence(now, at)
	b.Evidence = s.accuser.pool.Pick(now, s.accuser.judge(recent...), &b.Header)
	b.EvidenceHash = rules.HashEvidence(b.Evidence)
	return b
}

func timeOf(parent *rules.Block) int64 {
	if parent == nil {
		return 0
	}
	return parent.Time
}

// outdated reports whether a block that was stamped ahead of its slot must be built
// again: it lacks the next committee, or the others might find its time too old.
func (s *stamper) outdated(b *rules.Block, in *slot, next []rules.Member, timer *rules.Timer) bool {
	return b != nil && (!rules.SameMembers(b.Next, next) || b.Time < s.shell.wall(in.opensAt-timer.Length()))
}

// judge looks at the time and the evidence of a proposal whose header fits.
func (s *stamper) judge(p *proposal, in *slot, parent *rules.Block, timer *rules.Timer) rules.Verdict {
	if s == nil {
		return rules.Good
	}
	b := p.block
	window := rules.TimeWindow{Parent: timeOf(parent), Opened: s.shell.wall(in.opensAt), Now: s.shell.wall(s.shell.now), Timer: timer.Length()}
	verdict := window.Judge(b.Time)
	if !p.judged {
		p.judged = true
		p.evidence = s.judgeEvidence(b, parent)
		if verdict != rules.Good {
			s.reasons.note(aboutStamp, "this validator did not accept the time of block %d of %q, which was %s its clock",
				b.Height, b.Proposer, describeLead(time.Duration(b.Time-window.Now)))
		}
	}
	return max(verdict, p.evidence)
}

func (s *stamper) judgeEvidence(b, parent *rules.Block) rules.Verdict {
	if len(b.Evidence) == 0 {
		return rules.Good
	}
	s.judged++
	if s.judged > maxProposals { // Or a faulty proposer could have us check signatures for all of its turn.
		return rules.Unsure
	}
	switch err := s.accuser.judge(parent).Block(b); {
	case err == nil:
		return rules.Good
	case errors.Is(err, evidence.ErrUnknown):
		s.reasons.note(aboutStamp, "this validator leaves the evidence in block %d to the others, as %v", b.Height, err)
		return rules.Unsure
	default:
		s.reasons.warn(aboutRefusal, "block %d of %q was refused: %v", b.Height, b.Proposer, err)
		return rules.Bad
	}
}

func describeLead(lead time.Duration) string {
	if lead < 0 {
		return lead.Abs().Round(100*time.Millisecond).String() + " behind"
	}
	return lead.Round(100*time.Millisecond).String() + " ahead of"
}

// ended notes the outcome of the head's slot. Own is our proposal for it, if we have sent one.
func (s *stamper) ended(outcome protocol.Value, own *proposal) {
	if s == nil {
		return
	}
	s.accuser.detector.Ended(s.head.Epoch, s.head.Slots, outcome)
	if own != nil && own.digest.Value() != outcome {
		s.accuser.pool.Failed(s.shell.now, own.block.Evidence)
	}
}

// committed notes a block that the application has been given.
func (s *stamper) committed(b *rules.Block) {
	if s != nil {
		s.accuser.pool.Carried(s.shell.now, b.Evidence)
		s.accuser.save()
	}
}

// tick says what is due to the other members.
func (s *stamper) tick(e Slots, app *application) {
	if s == nil {
		return
	}
	if app.applied == s.head.Height {
		s.accuser.review(s.head, app.tip)
	}
	// If the last remark has yet to leave, another would only add to the queue.
	if !s.member || !e.Speaks() || len(e.Next().Remarks) > 0 {
		return
	}
	now := s.shell.now
	remark := s.accuser.detector.Remark(now)
	if now >= s.readingAt {
		s.readingAt = now + rules.ReadingInterval
		remark.Clock = s.shell.wall(now)
		s.reviewClock()
	}
	if remark.Clock != 0 || len(remark.Claims) > 0 || len(remark.Pieces) > 0 {
		e.Next().Remarks = [][]byte{remark.Encode()}
		e.Flush(false)
	}
}

func (s *stamper) reviewClock() {
	offset := s.clocks.Offset(s.shell.now, s.head.Committee)
	if offset.Abs() <= rules.ClockTolerance {
		s.reasons.clear(aboutClock)
		return
	}
	s.reasons.warn(aboutClock, "this validator's clock is %s the other members' clocks, so its blocks may be refused; "+
		"set the clock, with NTP for example", describeLead(offset))
}

// report fills in a status.
func (s *stamper) report(now time.Duration, status *Status) {
	if s != nil && s.head != nil {
		status.ClockOffset = s.clocks.Offset(now, s.head.Committee)
		status.Offences = s.accuser.pool.Len()
		status.Witnessed = s.accuser.detector.Held()
	}
}
