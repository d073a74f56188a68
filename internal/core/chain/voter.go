package chain

import (
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// voter proposes and votes, at the head.
type voter struct {
	shell     *shell
	reasons   *reasons
	pipelined bool
	timer     *rules.Timer
	stamper   *stamper
	interval  time.Duration
	blockAt   time.Duration // when the head last reached a new block

	pending    pending
	slot       *slot
	draft      *draft
	overdue    task // the latest Build that ran out of time
	broadcasts broadcasts
	ahead      *rules.Position // after the block that we have voted for, once it is worked out
	chosen     *proposal       // the latest, for members that ask
	oneDelay   bool            // it was decided on its first votes
}

func newVoter(config Config, sh *shell, why *reasons, stamps *stamper) voter {
	return voter{
		shell: sh, reasons: why, stamper: stamps, timer: rules.NewTimer(config.Timeout), pending: pending{}, slot: &slot{},
		// A block that is built ahead would only grow old during an interval.
		pipelined: config.Pipelined && config.Interval == 0, interval: config.Interval,
	}
}

// leave ends the slot, as the head has moved on. Its epoch is nil if that has been retired.
func (v *voter) leave(e Slots, head *rules.Position) {
	v.slot.fetch.stop(e)
	v.broadcasts.reached(e, head)
	v.pending.forget(head.Slots)
}

// enter begins the slot at a new head.
func (v *voter) enter(e Slots, at *rules.Position) {
	if v.slot.Position == nil || v.slot.Epoch != at.Epoch {
		v.timer.Enter(v.shell.now, at.Committee)
		v.pending.keepOnly(at.Committee)
	}
	if v.slot.Position == nil || v.slot.Height != at.Height {
		v.blockAt = v.shell.now
	}
	v.slot = newSlot(v.shell, at, v.pending)
	v.slot.opensAt = v.shell.now
	if at.Height > at.Committee.Rules.Base {
		v.slot.opensAt = max(v.shell.now, v.blockAt+v.interval)
	}
	v.stamper.enter(e, at)
	v.ahead = nil
	if !v.draft.isFor(at) {
		v.draft = nil
	}
	if e.Self() >= 0 {
		_, v.slot.voted = e.Input(at.Slots, e.Self()) // We may have voted before a restart.
	}
}

// hear keeps the parts and the sizes in a member's envelope.
func (v *voter) hear(key ed25519.PublicKey, e *wire.Envelope, fresh bool, quota int) {
	s := v.slot
	for _, size := range e.Sizes {
		if fresh && size.Slot >= s.Slots && size.Slot < s.Slots+keptSizes {
			v.pending.of(key).noteSize(size, e.Votes)
		}
	}
	for _, part := range e.Parts[:min(len(e.Parts), maxParts)] {
		sought := s.fetch.seeks(&part)
		// Replayed parts would push the sender's present block out of its quota.
		if part.Ref != wire.Slot(part.Ref.Seq) || part.Ref.Seq < s.Slots || (!fresh && !sought) {
			continue
		}
		if v.pending.of(key).add(v.shell.now, part, quota) && sought {
			s.fetch.received(slices.IndexFunc(s.Committee.Members, func(m rules.Member) bool { return m.Key.Equal(key) }), len(part.Data))
		}
	}
}

// advance does all that has become due, and reports whether that included voting.
func (v *voter) advance(e Slots, app progress) (voted bool) {
	s, now := v.slot, v.shell.now
	if e.Self() < 0 || !e.Speaks() {
		return false
	}
	v.timer.Heard(now, s.Committee.Members[e.Self()].Key)
	if !s.due && app.level && now >= s.opensAt {
		s.due = true
		s.dueAt = now
		if v.draft != nil && v.stamper.outdated(v.draft.stamped, s, app.next, v.timer) {
			v.draft = nil
		}
	}
	switch ours := s.Proposer == e.Self(); {
	case s.voted:
		v.proposeAhead(e, app)
		return false
	case s.due && ours:
		v.propose(e, app)
		s.choose(now, e, v.timer)
	case s.due:
		s.listen(e, func(p *proposal) rules.Verdict { return v.judge(p, app) }, v.timer)
		s.choose(now, e, v.timer)
	case ours && app.lagging:
		// Or each of our turns would make the others wait until we have caught up.
		s.voteEmpty(e, rules.Pass)
	case app.beyond && now-s.opensAt >= v.timer.Length():
		// We cannot judge a block, but the others may need our vote to learn the outcome.
		s.voteEmpty(e, rules.Skip)
	case v.draft != nil:
		v.send(e, nil)
	}
	return s.voted
}

// judge says whether another's proposal is right for the slot, in all that is not the application's to say.
func (v *voter) judge(p *proposal, app progress) rules.Verdict {
	if p.block == nil || !v.slot.Fits(&p.block.Header, app.next) {
		return rules.Bad
	}
	return v.stamper.judge(p, v.slot, app.parent, v.timer)
}

func (v *voter) propose(e Slots, app progress) {
	s := v.slot
	d := v.aim(s.Position, app.next, app.parent)
	if !d.built && !d.failed && v.shell.now-s.dueAt >= v.timer.BuildTime() {
		v.overdue = d.build()
		d.failed = true
		v.reasons.note(aboutTurn, "Build had not returned after %v, which is half of Timeout, so this validator passed its turn; "+
			"that is usual on an idle chain, and otherwise Build must be quicker or Timeout longer", v.timer.BuildTime())
	}
	if d.failed {
		s.word = rules.Passed
		return
	}
	s.candidate = v.send(e, app.next)
}

// aim starts a draft, unless there is one for this slot and parent already.
// Recent is the head's block, and then the parent if that is a later one.
func (v *voter) aim(at *rules.Position, next []rules.Member, recent ...*rules.Block) *draft {
	if !v.draft.isFor(at) {
		v.draft = &draft{at: at, parent: recent[len(recent)-1], stamped: v.stamper.stamp(at, next, recent...)}
	}
	return v.draft
}

// send publishes the draft once it is ready, and returns it from then on.
func (v *voter) send(e Slots, next []rules.Member) *proposal {
	d := v.draft
	ready := d.encode(v.shell, next)
	if ready != nil && ready != d.sent {
		d.sent = ready
		v.broadcasts.send(e, d.at.Slots, ready)
	}
	return ready
}

// proposeAhead builds on the block that we have voted for, if the next turn is
// ours. While slots take two delays it waits for the first of them, as a block
// that is built sooner would only wait at the other end.
func (v *voter) proposeAhead(e Slots, app progress) {
	s := v.slot
	parent := s.accepted()
	if !v.pipelined || parent == nil || parent.Closes() {
		if v.draft.isFor(s.Position) {
			v.draft = nil
		}
		return
	}
	if v.ahead == nil {
		v.ahead = rules.At(s.Added(&parent.Header), s.Committee, nil)
	}
	if v.ahead.Proposer == e.Self() && (v.oneDelay || e.Confirmed(s.Slots)) {
		v.aim(v.ahead, nil, app.parent, parent)
		v.send(e, nil)
	}
}

// seek finds the block that has been chosen, which may be our own though its slot never fell due here.
func (v *voter) seek(e Slots, digest wire.Digest) *proposal {
	if d := v.draft; d != nil && d.sent != nil && d.sent.digest == digest {
		return d.sent
	}
	return v.slot.seek(e, digest, true, v.timer)
}

// held returns a block of this slot or the last that is in memory, or nil.
func (v *voter) held(digest wire.Digest) []byte {
	for _, p := range []*proposal{v.chosen, v.slot.candidate} {
		if p != nil && p.digest == digest {
			return p.encoded
		}
	}
	return nil
}

// conclude notes a slot's outcome, and votes for it if we have not voted: others may need that.
func (v *voter) conclude(e Slots, outcome protocol.Value, chosen *proposal) {
	s := v.slot
	v.timer.Ended(s.Position, chosen != nil)
	v.stamper.ended(outcome, s.ownProposal(e))
	if chosen != nil {
		v.chosen = chosen
		v.oneDelay = protocol.Overwhelms(s.support(e, outcome), s.Committee.Total(), s.Committee.MaxFaulty)
	}
	switch {
	case s.voted || e.Self() < 0:
	case chosen != nil:
		s.voteFor(e, chosen)
	case outcome == rules.Pass:
		s.voteEmpty(e, rules.Pass)
	default:
		s.voteEmpty(e, rules.Skip)
	}
}

// verified takes the application's verdict on a candidate.
func (v *voter) verified(done task, refusal error) {
	switch {
	case done != v.slot.check():
	case refusal == nil:
		v.slot.word = rules.Accepted
	default:
		v.slot.word = rules.Refused
		v.reasons.warn(aboutRefusal, "Verify refused block %d of %q: %.300q", done.block.Height, done.block.Proposer, refusal)
	}
}

// built takes what the application has built.
func (v *voter) built(done task, result Result, cancelled bool) {
	if cancelled || done != v.draft.build() {
		if result.Err == nil && len(result.Payload) > 0 && done == v.overdue {
			v.reasons.warn(aboutBuild, "Build returned a payload after more than %v, which is half of Timeout, so it came too late; "+
				"make Build quicker, or Timeout longer", v.timer.BuildTime())
		}
		return
	}
	d := v.draft
	switch size := len(result.Payload); {
	case result.Err != nil:
		v.reasons.warn(aboutBuild, "Build failed, so this validator passed its turn: %.300q", result.Err)
	case size > wire.MaxBlockSize:
		v.reasons.warn(aboutBuild, "Build returned a payload of %d bytes, and the limit is %d (4 MiB), so this validator passed its turn; build smaller blocks", size, wire.MaxBlockSize)
	default:
		d.built = true
		d.payload = result.Payload
		v.reasons.clear(aboutBuild, aboutTurn)
	}
	d.failed = !d.built
}
