package nodesim

import (
	"fmt"
	"time"

	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// pace holds a trial to its rate: a faulty member costs at most its own timer, in
// its own turn. Each slot has an allowance of time. What one slot leaves unused
// passes to the next, but only up to a small reserve.
type pace struct {
	w           *world
	correctTurn time.Duration
	faultyTurn  time.Duration
	reserve     time.Duration

	paidUntil time.Duration // the allowances so far last until then
	endedAt   time.Duration // of the latest slot
	height    uint64
	empty     uint64 // slots that added no block
}

// Allowances, in exchanges of votes.
const (
	correctSteps = 4  // the block, two votes, and a vote that is held back to leave with the next
	faultySteps  = 16 // a fetch, and an agreement on inputs that differ
	reserveSteps = 8
)

func watchPace(w *world) {
	t := w.trial
	p := &pace{
		w:           w,
		correctTurn: correctSteps*t.step() + t.transfer() + 2*t.verifyTime + limits.TickInterval,
		faultyTurn:  w.chain.timeout + faultySteps*t.step() + t.transfer(),
		reserve:     reserveSteps*t.step() + t.transfer() + 4*limits.TickInterval,
	}
	p.endedAt = warmUp
	p.paidUntil = warmUp + w.chain.timeout + p.reserve // new stores greet each other first
	w.hooks.commit = append(w.hooks.commit, p.committed)
	w.hooks.status = append(w.hooks.status, p.inspect)
}

func (p *pace) committed(a *chainApp, b *chain.Block) {
	if b.Height <= p.height {
		return
	}
	p.height = b.Height
	status, _ := a.n.view().Chain()
	allowance := p.emptySlots(&status)
	if p.w.isFaulty(b.Proposer) {
		allowance += p.faultyTurn
	} else {
		allowance += p.correctTurn
	}
	p.pay(a, allowance, "block "+fmt.Sprint(b.Height)+", by "+b.Proposer)
}

func (p *pace) inspect(a *chainApp, s *machine.Status) {
	if allowance := p.emptySlots(s); allowance > 0 {
		p.pay(a, allowance, "an empty slot")
	}
	if p.w.now > p.paidUntil+p.faultyTurn+p.correctTurn {
		p.w.auditor.fail("rate", a, "has waited %v in slot %d, with a timeout of %v", p.waited(), s.Slots, p.w.chain.timeout)
	}
	for _, name := range s.Benched {
		if !p.w.isFaulty(name) {
			p.w.auditor.fail("rate", a, "has benched the correct %s on a timely network", name)
		}
	}
}

// emptySlots returns the allowance for those that are new. A correct member that
// misses its slot is benched, which inspect notices.
func (p *pace) emptySlots(s *machine.Status) time.Duration {
	known := p.empty
	p.empty = max(known, s.Slots-s.Height)
	return time.Duration(p.empty-known) * p.faultyTurn
}

func (p *pace) pay(a *chainApp, allowance time.Duration, what string) {
	now := p.w.now
	if now > p.paidUntil+allowance {
		p.w.auditor.fail("rate", a, "has waited %v for %s, where %v is allowed", p.waited(), what, allowance.Round(time.Millisecond))
	}
	p.paidUntil = min(p.paidUntil+allowance, now+p.reserve)
	p.endedAt = now
}

func (p *pace) waited() time.Duration { return (p.w.now - p.endedAt).Round(time.Millisecond) }
