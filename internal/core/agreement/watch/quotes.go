package watch

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Quotes shows members their own envelopes. One that has restarted, or asks, is
// shown its latest vote. One whose numbers have fallen far behind its key's is
// shown the highest, since everyone takes what it sends for a replay.
type Quotes struct {
	outbox  *outbox.Outbox
	members []quote
}

type quote struct {
	highest []byte
	telling []byte // the latest with a vote other than Done
	owed    []byte
	left    int // times that owed is still to be sent
	behind  bool
	dueAt   time.Duration
}

const (
	quoteRepeats = 3
	// A member that only pretends to restart gets no more out of us than this.
	quoteBytesPerSecond = 16 << 10
)

// NewQuotes returns quotes for a committee of the given size.
func NewQuotes(members int, out *outbox.Outbox) *Quotes {
	return &Quotes{outbox: out, members: make([]quote, members)}
}

// Hear looks at each envelope of another member.
func (q *Quotes) Hear(v *wire.Verified, arrival peers.Arrival) {
	m := &q.members[v.Sender]
	if arrival == peers.Bygone {
		m.behind = m.highest != nil
	}
	if m.telling != nil && (arrival == peers.Restarted || (arrival.Fresh() && v.Greeting)) {
		m.owed = m.telling
		m.left = quoteRepeats
	}
	if !arrival.Fresh() || len(v.Sealed) > wire.MaxQuoteSize {
		return
	}
	// A Done would prove nothing: catching up may teach it the same one first.
	telling := slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Kinds != wire.KindsOf(wire.Done) })
	if telling && (arrival >= peers.Latest || m.telling == nil) {
		m.telling = v.Sealed
	}
	if arrival >= peers.Latest {
		m.highest = v.Sealed
	}
}

// Holds reports whether we have a vote to show a member.
func (q *Quotes) Holds(member int) bool { return q.members[member].telling != nil }

// Tick sends the quotes that are due.
func (q *Quotes) Tick(now time.Duration) {
	for i := range q.members {
		m := &q.members[i]
		if (m.left == 0 && !m.behind) || now < m.dueAt || len(q.outbox.Pending().Quotes) >= len(q.members) {
			continue
		}
		shown := m.owed
		if m.left > 0 {
			m.left--
		} else {
			shown = m.highest
			m.behind = false
		}
		next := q.outbox.Say()
		next.Quotes = append(next.Quotes, shown)
		m.dueAt = now + time.Duration(1+len(shown)/quoteBytesPerSecond)*time.Second
	}
}
