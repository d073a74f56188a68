package nodesim

import (
	"fmt"
	"math"
	"time"

	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// pace holds a trial to its rate: a faulty member costs at most its own timer, in its own
// turn. A turn ends when the last correct validator is through with it, and has an allowance
// of time. What one turn leaves unused passes to the next, but only up to a small reserve.
type pace struct {
	w           *world
	correctTurn time.Duration
	faultyTurn  time.Duration
	reserve     time.Duration

	reached   map[*chainApp]turns // of the correct validators
	paid      turns
	paidUntil time.Duration // the allowances so far last until then
	endedAt   time.Duration // of the latest turn
}

// turns counts the slots that added a block, and those that added none.
type turns struct{ blocks, empty uint64 }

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
		reached:     map[*chainApp]turns{},
		endedAt:     warmUp,
	}
	p.paidUntil = warmUp + w.chain.timeout + p.reserve // new stores greet each other first
	for _, a := range w.auditor.apps {
		if a.n.id != w.chain.follower {
			p.reached[a] = turns{}
		}
	}
	w.hooks.commit = append(w.hooks.commit, p.committed)
	w.hooks.status = append(w.hooks.status, p.inspect)
}

func (p *pace) committed(a *chainApp, b *chain.Block) {
	if _, votes := p.reached[a]; !votes {
		return
	}
	status, _ := a.n.view().Chain()
	p.reached[a] = turns{p.reached[a].blocks + 1, emptySlots(&status)}
	allowance := p.payEmpty()
	if p.slowest().blocks == p.paid.blocks {
		p.pay(a, allowance, "an empty slot")
		return
	}
	p.paid.blocks++
	if p.w.isFaulty(b.Proposer) {
		allowance += p.faultyTurn
	} else {
		allowance += p.correctTurn
	}
	p.pay(a, allowance, fmt.Sprintf("block %d, by %s", b.Height, b.Proposer))
}

func (p *pace) inspect(a *chainApp, s *machine.Status) {
	reached, votes := p.reached[a]
	if !votes {
		return
	}
	p.reached[a] = turns{reached.blocks, emptySlots(s)}
	p.pay(a, p.payEmpty(), "an empty slot")
	if reached.blocks == p.paid.blocks && p.w.now > p.paidUntil+p.faultyTurn+p.correctTurn {
		p.w.auditor.fail("rate", a, "has waited %v in slot %d, with a timeout of %v", p.waited(), s.Slots, p.w.chain.timeout)
	}
	for _, name := range s.Benched {
		if !p.w.isFaulty(name) {
			p.w.auditor.fail("rate", a, "has benched the correct %s on a timely network", name)
		}
	}
}

func emptySlots(s *machine.Status) uint64 { return s.Slots - (s.Height - s.Committee.Rules.Base) }

func (p *pace) slowest() turns {
	least := turns{math.MaxUint64, math.MaxUint64}
	for _, t := range p.reached {
		least = turns{min(least.blocks, t.blocks), min(least.empty, t.empty)}
	}
	return least
}

// payEmpty returns the allowance for the empty slots that are new. They count as faulty
// members' turns: a correct member that misses its slot is benched, which inspect notices.
func (p *pace) payEmpty() time.Duration {
	known := p.paid.empty
	p.paid.empty = p.slowest().empty
	return time.Duration(p.paid.empty-known) * p.faultyTurn
}

func (p *pace) pay(a *chainApp, allowance time.Duration, what string) {
	if allowance == 0 {
		return
	}
	now := p.w.now
	if now > p.paidUntil+allowance {
		p.w.auditor.fail("rate", a, "has waited %v for %s, where %v is allowed", p.waited(), what, allowance.Round(time.Millisecond))
	}
	p.paidUntil = min(p.paidUntil+allowance, now+p.reserve)
	p.endedAt = now
}

func (p *pace) waited() time.Duration { return (p.w.now - p.endedAt).Round(time.Millisecond) }
