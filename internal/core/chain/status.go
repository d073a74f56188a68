package chain

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/state"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// Counters are totals since the chain was started.
type Counters struct{ Passed, Missed uint64 }

// Status is a running chain at one moment.
type Status struct {
	*rules.Position
	// These are heights. The position counts our own votes before they are on disk, and Final does not.
	Final, Applied, Certified, Floor uint64
	// StateCertified is the highest height whose state is certified, and Dispute says who differs above it.
	StateCertified uint64
	Dispute        *state.Dispute
	HaltAfter      uint64
	// Target is the highest block that is proved to exist. CaughtUp says that the
	// application has about reached it, and that the node moves with the network.
	Target   uint64
	CaughtUp bool
	// Offered is the lowest height that neighbours say they keep, if none has sent the next block for a while.
	Offered uint64

	Timer           time.Duration
	Benched, Silent []string
	Counters        Counters
	// Stuck says what the chain has been waiting for, if that has taken too long.
	Stuck string
	// Warnings are what should be put right, and Notes what has happened lately.
	Warnings, Notes []string
	// Held is the checkpoints that wait for signatures, Queued the blocks that wait for
	// payloads, and Pending the most bytes of parts that one member has made us hold.
	Held, Queued, Pending int

	// ClockOffset is how far our wall clock is ahead of the other members'.
	ClockOffset time.Duration
	// Offences wait for a block, and Witnessed is the bytes of envelopes that are kept to find more.
	Offences, Witnessed int
}

// Status reports on the chain, unless it does not run.
func (c *Chain) Status(now time.Duration) (Status, bool) {
	if c.restoring != nil {
		return c.restoring.status(now), true
	}
	r := c.run
	if r == nil || r.stopped() {
		return Status{}, false
	}
	l, v := c.ledger, &r.voter
	s := Status{
		Position: l.Head, HaltAfter: r.HaltAfter, Final: r.belowHalt(r.finality.height), Applied: r.app.applied, Certified: r.belowHalt(l.Saved.Certified.Height), Floor: l.Floor,
		Target: max(r.finality.height, r.syncer.Proved()), Offered: r.syncer.Offered(now),
		Timer: v.timer.Length(), Counters: r.counters, Stuck: r.stuck(now),
		Held: r.signer.gatherer.Len(), Queued: r.syncer.Queued(), Pending: v.pending.fullest(),
	}
	if r.roots != nil {
		s.StateCertified = r.belowHalt(max(c.states.Saved, l.Head.Committee.Rules.FirstHeight()) - 1)
		s.Dispute = r.roots.Dispute(now)
	}
	s.Warnings, s.Notes = r.reasons.current()
	v.stamper.report(now, &s)
	e := c.host.Slots(l.Head.Epoch)
	near := s.Target < s.Applied+farBehind && e.Lead() < l.Head.Slots+farBehind
	s.CaughtUp = r.lag.current && near && s.Stuck == ""
	for member, m := range l.Head.Committee.Members {
		if l.Head.Benched(member) {
			s.Benched = append(s.Benched, m.Name)
		}
		if member != e.Self() && v.timer.Silent(now, l.Head, member) {
			s.Silent = append(s.Silent, m.Name)
		}
	}
	return s, true
}

// reviewReasons has the log told, about once a second, of what no event announces.
func (r *run) reviewReasons() {
	now := r.shell.now
	if r.stopped() || now-r.reasons.reviewedAt < time.Second {
		return
	}
	r.reasons.reviewedAt = now
	r.reasons.set(aboutPeers, true, r.syncer.Warning(now))
	if !r.syncer.Repairing() {
		r.reasons.clear(aboutDamage)
	}
	if r.ledger.Certified.Height > 0 && now-r.lag.startedAt >= time.Minute {
		r.reasons.clear(aboutOrigin)
	}
	stuck := r.stuck(now)
	if stuck != "" {
		stuck = "the chain is stuck: " + stuck
	}
	r.reasons.set(aboutStuck, true, stuck)
}

// stuck says what the chain waits for, if that has taken too long.
func (r *run) stuck(now time.Duration) string {
	head, limit := r.ledger.Head, 2*r.voter.timer.Length()
	if call := r.app.stuck(now, r.Timeout); call != "" {
		return call
	}
	if reason := cmp.Or(r.roots.stuck(now, limit), r.haltText()); reason != "" {
		return reason
	}
	switch waited := now-r.voter.slot.opensAt >= limit; {
	case r.syncer.Flowing():
		return ""
	case waited && r.syncer.Queued() > 0:
		return fmt.Sprintf("catching up: %d proved blocks wait for their payloads, from %d peers", r.syncer.Queued(), r.syncer.Peers())
	case r.app.applied > head.Height+1 && now-r.lag.levelAt >= 2*r.Timeout: // A crash can leave it one ahead.
		return fmt.Sprintf("the application is at height %d, and the chain only at %d; connect to a peer that has the blocks, or correct Applied", r.app.applied, head.Height)
	case waited:
		return cmp.Or(r.syncer.Warning(now), r.stuckSlot())
	case r.lag.missed > 2*len(head.Seats):
		return fmt.Sprintf("the last %d slots were all missed: their blocks were refused, or took longer than the timer of %v", r.lag.missed, r.voter.timer.Length())
	}
	return ""
}

func (r *run) stuckSlot() string {
	l, s := r.ledger, r.voter.slot
	e := r.host.Slots(l.Head.Epoch)
	_, decided := e.Outcome(s.Slots)
	switch {
	case l.Head.Slots-l.Certified.Slots >= wire.MaxUncertified || (decided && l.Closing != nil):
		return fmt.Sprintf("no checkpoint of epoch %d has been signed by n-f weight since height %d", l.Trusted.Epoch, l.Certified.Height)
	case decided:
		return fmt.Sprintf("slot %d is decided, but no peer has sent its block", s.Slots)
	case e.Self() < 0:
		return fmt.Sprintf("no outcome of slot %d has been heard, and none of %d peers has a later block", s.Slots, r.syncer.Peers())
	case !e.Speaks():
		return fmt.Sprintf("epoch %d is new to this data directory, and too few members have answered for it to vote", s.Epoch)
	}
	return fmt.Sprintf("slot %d waits for %s", s.Slots, r.host.Explain(s.Epoch, s.Slots))
}
