package engine

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Counters are totals since the chain was started.
type Counters struct{ Passed, Missed uint64 }

// Status is a running chain at one moment.
type Status struct {
	*chain.Position
	// These are heights. The position counts our own votes before they are on disk, and Final does not.
	Final, Applied, Certified, Floor uint64
	Timer                            time.Duration
	Benched, Silent                  []string
	Counters                         Counters
	// Stuck says what the chain has been waiting for, if that has taken too long.
	Stuck    string
	Warnings []string
	// Held is the checkpoints that wait for signatures, and Queued the blocks that wait for payloads.
	Held, Queued int
}

// Status reports on the chain, unless it does not run. Explain says what a slot's votes wait for.
func (g *Engine) Status(now time.Duration, h Host, explain func(epoch, slot uint64) string) (Status, bool) {
	r := g.run
	if r == nil {
		return Status{}, false
	}
	l, v := g.ledger, &r.voter
	s := Status{
		Position: l.Head, Final: r.final, Applied: r.app.applied, Certified: l.Saved.Certified.Height, Floor: l.Floor,
		Timer: v.timer.Length(), Counters: r.counters, Held: r.notary.gatherer.Len(), Queued: r.syncer.Queued(),
	}
	e := h.Slots(l.Head.Epoch)
	for member, m := range l.Head.Committee.Members {
		if l.Head.Benched(member) {
			s.Benched = append(s.Benched, m.Name)
		}
		if member != e.Self() && v.timer.Silent(now, l.Head, member) {
			s.Silent = append(s.Silent, m.Name)
		}
	}
	for _, warning := range []string{v.complaint, r.watch.dissented} {
		if warning != "" {
			s.Warnings = append(s.Warnings, warning)
		}
	}
	if s.Stuck = stuckCall(now, r); s.Stuck == "" && now-v.slot.enteredAt >= 2*s.Timer {
		s.Stuck = stuckSlot(r, e, explain)
	}
	return s, true
}

// stuckCall names a callback that holds the chain up.
func stuckCall(now time.Duration, r *run) string {
	for _, w := range []*worker{&r.app.main, &r.app.builder} {
		switch took := (now - w.since).Round(time.Millisecond); {
		case w.job == 0 || took < r.Timeout:
		case w.cancelled:
			return fmt.Sprintf("the application's %s has not returned, %v after its context ended; make it heed its context", w.task.call, took)
		case w.task.call >= Commit:
			return fmt.Sprintf("the application's %s has not returned after %v", w.task.call, took)
		}
	}
	return ""
}

func stuckSlot(r *run, e Slots, explain func(epoch, slot uint64) string) string {
	l, s := r.ledger, &r.voter.slot
	_, decided := e.Outcome(s.Slots)
	switch {
	case r.syncer.Queued() > 0:
		return fmt.Sprintf("catching up: %d proved blocks wait for their payloads, from %d peers", r.syncer.Queued(), r.syncer.Peers())
	case r.app.applied > l.Head.Height+1: // a crash can leave it one ahead
		return fmt.Sprintf("the application is at height %d, and the chain only at %d; connect to a peer that has the blocks, or correct Applied", r.app.applied, l.Head.Height)
	case l.Head.Slots-l.Certified.Slots >= wire.MaxUncertified || decided && l.Closing != nil:
		return fmt.Sprintf("no checkpoint of epoch %d has been signed by n-f weight since height %d", l.Trusted.Epoch, l.Certified.Height)
	case decided:
		return fmt.Sprintf("slot %d is decided, but no peer has sent its block", s.Slots)
	case e.Self() < 0:
		return fmt.Sprintf("no outcome of slot %d has been heard, and none of %d peers has a later block", s.Slots, r.syncer.Peers())
	case !e.Speaks():
		return fmt.Sprintf("epoch %d is new to this data directory, and too few members have answered for it to vote", s.Epoch)
	}
	return fmt.Sprintf("slot %d waits for %s", s.Slots, explain(s.Epoch, s.Slots))
}
