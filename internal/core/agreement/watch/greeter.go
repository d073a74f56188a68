package watch

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Greeter keeps a validator from voting in an epoch that is new to its store,
// until n−f weight has said that it holds no vote of ours. A member that holds
// one shows it instead, and that halts us. It also answers others' greetings.
type Greeter struct {
	committee *committee.Committee
	outbox    *outbox.Outbox
	quotes    *Quotes

	waiting           bool
	firstNumber       uint64 // of our greetings
	begunAt, greetAt  time.Duration
	answers           []answer // by member
	owed              []wire.Receipt
	receiptsAt, space time.Duration
}

type answer struct {
	heard, given bool
	// A peer of release 0.1.0 sends no receipt, but it does quote. If it has
	// not by this time, that is its answer.
	assumedAt time.Duration
}

const firstReleaseGrace = 300 * time.Millisecond

// NewGreeter returns a greeter that has asked nobody yet, or has no need to.
func NewGreeter(now time.Duration, c *committee.Committee, out *outbox.Outbox, quotes *Quotes, unasked bool) *Greeter {
	g := &Greeter{
		committee: c, outbox: out, quotes: quotes, waiting: unasked && c.Votes(),
		firstNumber: out.Next(), begunAt: now, answers: make([]answer, c.Size()),
		// All members greet at once when a network starts, and each envelope costs them all.
		space: time.Duration(c.Size()*c.Size()) * time.Millisecond / 4,
	}
	if g.waiting {
		g.Answered(c.Self)
	}
	return g
}

// Waiting reports whether our votes are still held back.
func (g *Greeter) Waiting() bool { return g.waiting }

// Unanswered lists the members that have not answered.
func (g *Greeter) Unanswered() []string {
	return g.committee.NamesOf(func(member int) bool { return !g.answers[member].given })
}

// Hear looks at each fresh envelope of another member.
func (g *Greeter) Hear(now time.Duration, v *wire.Verified) {
	if v.Greeting && g.committee.Votes() && !g.quotes.Holds(v.Sender) {
		g.owed = slices.DeleteFunc(g.owed, func(r wire.Receipt) bool { return r.Member == v.Sender })
		g.owed = append(g.owed, wire.Receipt{Member: v.Sender, Number: v.Number})
	}
	if !g.waiting {
		return
	}
	a := &g.answers[v.Sender]
	if !a.heard {
		a.heard = true
		a.assumedAt = now + g.space + firstReleaseGrace
		g.greetAt = min(g.greetAt, now+g.space)
	}
	if v.Coin != 0 {
		a.assumedAt = 0
	}
	for _, r := range v.Receipts {
		if r.Member == g.committee.Self && r.Number >= g.firstNumber && r.Number < g.outbox.Next() {
			g.Answered(v.Sender)
		}
	}
}

// Answered notes that a member holds nothing of ours that matters.
func (g *Greeter) Answered(member int) {
	g.answers[member].given = true
	if g.waiting && g.committee.Weigh(func(m int) bool { return g.answers[m].given }) >= g.committee.Quorum() {
		g.waiting = false
		g.outbox.Write(disk.ClearUnasked(g.committee.Epoch))
	}
}

// Tick sends the greeting and the receipts that are due.
func (g *Greeter) Tick(now time.Duration) {
	if len(g.owed) > 0 && now >= g.receiptsAt && len(g.outbox.Pending().Receipts) == 0 {
		g.outbox.Say().Receipts = g.owed
		g.owed = nil
		g.receiptsAt = now + g.space
	}
	for member := 0; g.waiting && member < len(g.answers); member++ {
		if a := g.answers[member]; !a.given && a.assumedAt != 0 && now >= a.assumedAt {
			g.Answered(member)
		}
	}
	if g.waiting && now >= g.greetAt {
		g.outbox.Say().Greeting = true
		g.greetAt = now + g.space + min(max((now-g.begunAt)/8, peers.MinPatience), peers.MaxPatience)
	}
}
