package core

import (
	"iter"
	"time"
)

// entry is a transaction. Several lanes may hold it, and it is checked once for all.
type entry struct {
	id       ID
	tx       []byte
	priority int64
	arrival  uint64
	round    uint64 // in which it last passed the check; 0 if it never has
	lanes    int
	fate     fate

	own       bool // it was submitted here
	expires   time.Duration
	handedOut bool // a proposer may have it
}

type fate uint8

const (
	pending fate = iota
	committed
	dropped
)

// lane is one sender's transactions, in order. It is either our own, or a run
// that a peer has sent. Entries that have ended stay in it until it is tidied.
type lane struct {
	path    path
	entries []*entry
	cursor  int  // the entries before this need no check
	vetted  bool // every entry has passed a check

	target Member // for whom it is, or was last sent
	via    *Link  // on which it was last sent

	// These are for a peer's run.
	from    *Link
	since   uint64 // the height up to which the peer had not seen it committed
	expires time.Duration

	// These are for our own lanes.
	sender string
	index  int // among the victims
	flight flight
}

func (l *lane) isOwn() bool { return l.from == nil }

// isOffered reports whether the checked front of a lane may be proposed. That of a run
// which is meant for us need not wait for the rest, or a slow check would starve it.
func (l *lane) isOffered(top uint64) bool {
	return l.vetted || (l.target == Member{} && l.since <= top)
}

// pending yields the entries that may yet be proposed from this lane. A peer's
// run ends at a transaction that was dropped here, because its origin may still
// get that one committed, and the later ones must not overtake it.
func (l *lane) pending() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for _, e := range l.entries {
			if l.endsAt(e) || (e.fate == pending && !yield(e)) {
				return
			}
		}
	}
}

func (l *lane) endsAt(e *entry) bool { return e.fate == dropped && !l.isOwn() }

func (l *lane) head() *entry {
	for e := range l.pending() {
		return e
	}
	return nil
}

func (l *lane) tail() *entry { return l.entries[len(l.entries)-1] }

// What it costs to keep things, beside the transactions' bytes.
const (
	entryCost = 256
	labelCost = 512
	// Every block costs some work for each run, so no run counts as less than this part of the room.
	maxRuns = 8192
)

// tidy takes the entries that have ended out of a lane, and removes the lane if none is left.
func (p *Pool) tidy(l *lane) {
	kept := l.entries[:0]
	cursor, sent, cost, ended := 0, 0, len(l.path)*labelCost, false
	for i, e := range l.entries {
		ended = ended || l.endsAt(e)
		if ended || e.fate != pending {
			p.release(e)
			continue
		}
		kept = append(kept, e)
		cost += len(e.tx) + entryCost
		if i < l.cursor {
			cursor++
		}
		if i < l.flight.sent {
			sent++
		}
	}
	clear(l.entries[len(kept):])
	l.entries = kept
	l.cursor = cursor
	l.flight.sent = sent
	switch {
	case len(kept) == 0:
		p.remove(l)
	case l.isOwn():
		p.own.reorder(l)
	default:
		p.lanes.put(l, max(cost, p.limits.PeerBytes/maxRuns))
	}
}

func (p *Pool) remove(l *lane) {
	for _, e := range l.entries {
		p.release(e)
	}
	l.entries = nil
	p.lanes.remove(l)
	p.unchecked.remove(l)
	if l.via != nil {
		l.via.outbox.remove(l)
	}
	if l.isOwn() {
		p.own.close(l)
	}
}

// hold returns the entry of a transaction for one more lane.
func (p *Pool) hold(id ID, tx []byte) *entry {
	e := p.entries[id]
	if e == nil {
		p.arrivals++
		e = &entry{id: id, tx: append([]byte(nil), tx...), arrival: p.arrivals}
		p.entries[id] = e
	}
	e.lanes++
	return e
}

func (p *Pool) release(e *entry) {
	e.lanes--
	if e.lanes == 0 && e.fate == pending {
		p.end(e, dropped)
	}
}

func (p *Pool) end(e *entry, how fate) {
	e.fate = how
	delete(p.entries, e.id)
	if e.own {
		p.own.txs--
		p.own.bytes -= len(e.tx)
	}
}
