package core

import (
	"fmt"
)

// Check is a call of the application's check for the caller to make. Only one may be out at a time.
type Check struct {
	Tx    []byte
	Again bool
	// Own says that the transaction was submitted here. Call Decided before giving its refusal.
	Own bool

	entry *entry
	lane  *lane
	round uint64
}

// queue gives a lane turns at the check. A run from a peer that is ahead of us
// waits until we are level, as it may rest on blocks that we have not seen.
func (p *Pool) queue(l *lane) {
	if p.ready && len(l.entries) > 0 && l.since <= p.history.top {
		p.unchecked.put(l, 0)
	}
}

// Checking reports whether any lane waits for the check.
func (p *Pool) Checking() bool { return p.ready && !p.unchecked.empty() }

// NextCheck returns the check whose turn it is.
func (p *Pool) NextCheck() (Check, bool) {
	for p.Checking() {
		l := p.unchecked.serve()
		if c, ok := p.nextIn(l); ok {
			return c, true
		}
		p.finishChecks(l)
	}
	return Check{}, false
}

// NextCheckOf returns the first check that one of our senders' transactions are due.
func (p *Pool) NextCheckOf(sender string) (Check, bool) {
	if l := p.own.bySender[sender]; l != nil {
		return p.nextIn(l)
	}
	return Check{}, false
}

func (p *Pool) nextIn(l *lane) (Check, bool) {
	for ; l.cursor < len(l.entries) && !l.endsAt(l.entries[l.cursor]); l.cursor++ {
		if e := l.entries[l.cursor]; e.fate == pending && e.round < p.round {
			return Check{e.tx, e.round > 0, e.own, e, l, p.round}, true
		}
	}
	return Check{}, false
}

func (p *Pool) finishChecks(l *lane) {
	p.unchecked.remove(l)
	p.tidy(l)
	if l.vetted || len(l.entries) == 0 {
		return
	}
	l.vetted = true
	p.relay(l)
	l.cursor = 0 // a block may have come meanwhile
	p.queue(l)
}

// Checked takes the verdict, and for a transaction that was new, its priority.
func (p *Pool) Checked(c Check, priority int64, refusal error) {
	e := c.entry
	switch {
	case e.fate != pending:
	case refusal == nil:
		e.round = c.round
		if !c.Again {
			e.priority = priority
		}
	default:
		p.drop(e, fmt.Errorf("%w when it was checked again: %w", ErrRefused, refusal), &p.Counters.Invalidated)
		if from := c.lane.from; from != nil && !c.Again {
			from.owed += refusalCost
			p.complain(from, refused)
		}
	}
}
