package engine

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// voter proposes and votes, at the head.
type voter struct {
	pipelined bool
	timer     *chain.Timer
	slot      slot
	draft     draft
	ahead     *chain.Position // after the block that we have voted for, once it is worked out
	oneDelay  bool            // the latest block was decided on its first votes
	complaint string          // about our latest Build
}

// standing is how the application stands to the head.
type standing struct {
	level   bool         // it has committed the head, and said what committee it wants
	lagging bool         // it is several blocks behind, and has been for a while
	beyond  bool         // it has committed blocks that the store lacks
	tip     *chain.Block // the head's block, if it is level
	next    []chain.Member
}

// enter begins the slot at a new head.
func (v *voter) enter(now time.Duration, e Slots, at *chain.Position) {
	if v.slot.Position == nil || v.slot.Epoch != at.Epoch {
		v.timer.Enter(now, at.Committee)
	}
	v.slot, v.ahead = slot{Position: at, enteredAt: now}, nil
	if !v.draft.isFor(at) {
		v.draft = draft{}
	}
	if e.Self() >= 0 {
		_, v.slot.voted = e.Input(at.Slots, e.Self()) // before a restart
	}
}

// advance does all that has become due, and reports whether that included voting.
func (v *voter) advance(now time.Duration, e Slots, app standing) (voted bool) {
	s := &v.slot
	if e.Self() < 0 || !e.Speaks() {
		return false
	}
	v.timer.Heard(now, s.Committee.Members[e.Self()].Key)
	if !s.due && app.level {
		s.due, s.dueAt = true, now
	}
	switch ours := s.Proposer == e.Self(); {
	case s.voted:
		v.proposeAhead(e)
		return false
	case s.due && ours:
		v.propose(now, e, app)
	case s.due:
		s.listen(e, app.next)
	case ours && app.lagging:
		// Or each of our turns would make the others wait until we have caught up.
		return s.voteBlind(e, chain.Pass)
	case app.beyond && now-s.enteredAt >= v.timer.Length():
		// We cannot judge a block, but the others may need our vote to learn the outcome.
		return s.voteBlind(e, chain.Skip)
	default:
		v.draft.send(e, nil)
		return false
	}
	s.vote(now, e, v.timer)
	return s.voted
}

func (v *voter) propose(now time.Duration, e Slots, app standing) {
	s, d := &v.slot, &v.draft
	d.aim(s.Position, app.tip)
	if d.failed = d.failed || !d.built && now-s.dueAt >= v.timer.BuildTime(); d.failed {
		s.word = chain.Passed
		return
	}
	d.send(e, app.next)
	s.candidate = d.sent
}

// proposeAhead builds on the block that we have voted for, if the next turn is
// ours. While slots take two delays it waits for the first of them, as a block
// that is built sooner would only wait at the other end.
func (v *voter) proposeAhead(e Slots) {
	s := &v.slot
	parent := s.accepted()
	if !v.pipelined || parent == nil || parent.Closes() {
		if v.draft.isFor(s.Position) {
			v.draft = draft{}
		}
		return
	}
	if v.ahead == nil {
		v.ahead = chain.At(s.Added(&parent.Header), s.Committee, nil)
	}
	if v.ahead.Proposer == e.Self() && (v.oneDelay || e.Confirmed(s.Slots)) {
		v.draft.aim(v.ahead, parent)
		v.draft.send(e, nil)
	}
}

// seek finds the block that has been chosen, which may be our own though its slot never fell due here.
func (v *voter) seek(e Slots, digest wire.Digest) *proposal {
	if own := v.draft.sent; own != nil && own.digest == digest {
		return own
	}
	return v.slot.seek(e, digest)
}

// conclude notes a slot's outcome, and votes for it if we have not voted: others may need that.
func (v *voter) conclude(e Slots, outcome protocol.Value, chosen *proposal) {
	s := &v.slot
	v.timer.Ended(s.Position, chosen != nil)
	e.StopFetch(s.Slots)
	var block []byte
	if chosen != nil {
		c := s.Committee
		block, v.oneDelay = chosen.encoded, protocol.Overwhelms(s.support(e, outcome), c.Total(), c.MaxFaulty)
	} else if outcome != chain.Pass {
		outcome = chain.Skip
	}
	if !s.voted && e.Self() >= 0 {
		e.Vote(s.Slots, outcome, block)
	}
}

// verified takes the application's verdict on the candidate.
func (v *voter) verified(refusal error) {
	if v.slot.word = chain.Accepted; refusal != nil {
		v.slot.word = chain.Refused
	}
}

// built takes what the application has built, and returns any new complaint about it.
func (v *voter) built(result Result) (news string) {
	d, complaint := &v.draft, ""
	if size := len(result.Payload); result.Err == nil && size > wire.MaxBlockSize {
		complaint = fmt.Sprintf("Build returned a payload of %d bytes, and the limit is %d (4 MiB), so this validator passed its turn; build smaller blocks", size, wire.MaxBlockSize)
	}
	if d.failed = result.Err != nil || complaint != ""; !d.failed {
		d.built, d.payload = true, result.Payload
	}
	if complaint != "" && v.complaint == "" {
		news = complaint
	}
	if result.Err == nil {
		v.complaint = complaint
	}
	return news
}
