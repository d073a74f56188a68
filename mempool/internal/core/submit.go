package core

import (
	"container/heap"
	"fmt"
	"time"
)

// Rank is the application's word on a transaction's place.
type Rank struct {
	// Sender names whose transaction it is. Those of one sender that are
	// submitted to one node are committed in the order of their submission.
	Sender string
	// Priority decides among senders: the highest goes into a block first, and
	// displaces the lowest from a full pool.
	Priority int64
}

// ownLabel begins the paths of our own lanes. No link has it.
const ownLabel = 0

// submitted is the transactions that this node answers for. They have limits of
// their own, so no peer can take their room.
type submitted struct {
	txs, bytes int
	bySender   map[string]*lane
	victims    victims
	labels     uint32
	failures   failures
}

func newSubmitted() submitted {
	return submitted{bySender: map[string]*lane{}, failures: failures{doubtful: map[ID]bool{}}}
}

// Admits says why a transaction of this size and rank would find no place, so
// that an overloaded node need not check it.
func (p *Pool) Admits(now time.Duration, size int, rank Rank) error {
	if p.hasRoom(size) || p.own.victimFor(rank) != nil {
		return nil
	}
	return p.errFull(now)
}

func (p *Pool) hasRoom(size int) bool {
	return p.own.txs < p.limits.MaxTxs && p.own.bytes+size <= p.limits.MaxBytes
}

func (p *Pool) errFull(now time.Duration) error {
	return fullError{p.limits.MaxTxs, p.limits.MaxBytes, p.own.txs, p.own.bytes, p.courier.hindrance, now}
}

// fullError is put into words only when it is read, since an overloaded node makes very many.
type fullError struct {
	maxTxs, maxBytes, txs, bytes int
	hindrance                    hindrance
	at                           time.Duration
}

func (e fullError) Unwrap() error { return ErrFull }

func (e fullError) Error() string {
	return fmt.Sprintf("%v: it holds %d of %d transactions and %d of %d bytes%s; try again later",
		ErrFull, e.txs, e.maxTxs, e.bytes, e.maxBytes, e.hindrance.clause(e.at))
}

// Passed reports whether a peer's copy of a transaction has passed the check, which must not see it as new again.
func (p *Pool) Passed(id ID) bool {
	e := p.entries[id]
	return e != nil && e.round > 0
}

// Submit adds a transaction that has passed the check in a round, unless it is known.
func (p *Pool) Submit(now time.Duration, id ID, tx []byte, rank Rank, round uint64) error {
	if height, isPending, _ := p.Lookup(id); height > 0 || isPending {
		return nil
	}
	for !p.hasRoom(len(tx)) {
		victim := p.own.victimFor(rank)
		if victim == nil {
			return p.errFull(now)
		}
		p.displace(victim)
	}
	e := p.hold(id, tx)
	if e.round == 0 {
		e.round = round
	}
	e.own = true
	e.priority = rank.Priority
	e.expires = now + p.limits.TTL
	p.own.txs++
	p.own.bytes += len(tx)
	p.Counters.Submitted++

	l := p.own.add(rank.Sender, e)
	p.lanes.put(l, 0)
	if e.round < p.round {
		p.queue(l)
	}
	return nil
}

var errDisplaced = fmt.Errorf("%w: a transaction of higher priority, or of a sender with far fewer, took its place; submit it again", ErrFull)

func (p *Pool) displace(l *lane) {
	e := l.tail()
	if e.fate == pending {
		p.drop(e, errDisplaced, &p.Counters.Displaced)
	}
	if len(l.entries) == 1 {
		p.remove(l)
		return
	}
	p.release(e)
	l.entries[len(l.entries)-1] = nil
	l.entries = l.entries[:len(l.entries)-1]
	l.cursor = min(l.cursor, len(l.entries))
	p.own.reorder(l)
}

func (s *submitted) add(sender string, e *entry) *lane {
	l := s.bySender[sender]
	if l != nil {
		l.entries = append(l.entries, e)
		s.reorder(l)
		return l
	}
	s.labels++
	l = &lane{path: path{ownLabel, s.labels}, sender: sender, entries: []*entry{e}, vetted: true}
	s.bySender[sender] = l
	heap.Push(&s.victims, l)
	return l
}

func (s *submitted) reorder(l *lane) { heap.Fix(&s.victims, l.index) }

func (s *submitted) close(l *lane) {
	delete(s.bySender, l.sender)
	heap.Remove(&s.victims, l.index)
}

// handOut notes that a proposer may have a transaction, so that it can no longer be taken back.
func (s *submitted) handOut(p pick) {
	p.handedOut = true
	if p.lane.isOwn() && p.entry == p.lane.tail() {
		s.reorder(p.lane)
	}
}

// victimFor returns the lane whose last transaction must give way to a newcomer,
// or nil. At equal priority only a sender that holds a quarter of the pool gives way, and
// only to one with under half as many, so that senders do not displace each other in turn.
func (s *submitted) victimFor(rank Rank) *lane {
	if len(s.victims) == 0 {
		return nil
	}
	victim, length := s.victims[0], 1
	if l := s.bySender[rank.Sender]; l != nil {
		length += len(l.entries)
	}
	switch last := victim.tail(); {
	case last.handedOut || victim.sender == rank.Sender || last.priority > rank.Priority:
		return nil
	case last.priority < rank.Priority || len(victim.entries) > max(2*length, s.txs/4):
		return victim
	}
	return nil
}

// victims is a heap of our lanes, with the one that gives way first on top.
type victims []*lane

func (v victims) Len() int { return len(v) }

func (v victims) Less(i, j int) bool {
	a, b := v[i].tail(), v[j].tail()
	switch {
	case a.handedOut != b.handedOut:
		return b.handedOut
	case a.priority != b.priority:
		return a.priority < b.priority
	}
	return len(v[i].entries) > len(v[j].entries)
}

func (v victims) Swap(i, j int) {
	v[i], v[j] = v[j], v[i]
	v[i].index, v[j].index = i, j
}

func (v *victims) Push(x any) {
	l := x.(*lane)
	l.index = len(*v)
	*v = append(*v, l)
}

func (v *victims) Pop() any {
	last := len(*v) - 1
	(*v)[last] = nil
	*v = (*v)[:last]
	return nil
}
