package core

import (
	"slices"
	"time"
)

// View is where the chain stands at this node.
type View struct {
	Slot      uint64 // that is being decided
	Height    uint64 // of the head, which the application may not have committed yet
	Proposers []Member
	Committee []Member
}

// Lookahead is how many proposers a [View] should name, beginning with that of its slot.
const Lookahead = 32

const (
	maxLead = 8
	// After so many flights have arrived in a row, a nearer proposer is tried.
	leadProbe = 32

	minWindow   = 32 << 10
	firstWindow = 256 << 10

	minRest = 10 * time.Millisecond
	// Misses beyond the free ones double the pause before the next try.
	freeMisses   = 3
	firstBackoff = 10 * time.Millisecond
	maxBackoff   = time.Second
)

// flight is the front of one of our lanes, on its way to a block.
type flight struct {
	sent    int      // how many of the lane's entries
	slot    uint64   // by the end of which they should be in a block
	left    uint64   // the slot in which they left
	height  uint64   // of the head then
	holders []Member // who have been sent the lane's first entry
	misses  int
	retryAt time.Duration
}

// courier learns how far ahead, and how much, to send. Both follow from what
// became of earlier flights, so it needs to know nothing of the links' delays.
type courier struct {
	view    View
	entered time.Duration // when the view's slot began
	pace    time.Duration // the mean of slots that end in a block, in which a long wait counts little
	// Every slot before the settled one has had its block committed here. The awaited view is the next to be settled.
	settled uint64
	awaited View

	lead     int // how many proposers are passed over, as they would build before a run reached them
	streak   int
	window   int    // the bytes that may be in flight
	flying   int    // the bytes that are
	served   uint64 // the latest slot whose proposer took something that we had sent it
	adjusted uint64 // the slot of the last correction
	grown    uint64 // the round in which an arrival was last counted

	hindrance hindrance
}

func newCourier() courier { return courier{window: firstWindow} }

func (c *courier) observe(now time.Duration, view *View) {
	if view.Slot > c.view.Slot {
		took := (now - c.entered) / time.Duration(view.Slot-c.view.Slot)
		if view.Height > c.view.Height {
			c.pace += (min(took, c.patience()) - c.pace) / 8
		}
		c.entered = now
	}
	c.view = *view
}

func (c *courier) settle(height uint64) {
	if c.awaited.Height <= height {
		c.settled = c.awaited.Slot
		c.awaited = c.view
	}
	if c.view.Height <= height {
		c.settled = c.view.Slot
	}
}

// resting reports whether the present proposer seems to be waiting for a transaction.
func (c *courier) resting(now time.Duration) bool { return now-c.entered > c.patience() }

func (c *courier) patience() time.Duration { return 2*c.pace + minRest }

// missed corrects the aim, once for all flights that left before the last correction.
// A proposer takes something from every origin that it has heard in time. So a flight
// came too late if the chain has grown, and its proposer took nothing of ours.
// Otherwise there was too much to carry, to check or to fit into the block.
func (c *courier) missed(f *flight) {
	if f.left < c.adjusted {
		return
	}
	c.adjusted = c.view.Slot
	c.streak = 0
	late := c.view.Height > f.height && f.slot != c.served
	if late {
		c.lead = min(c.lead+1, maxLead)
	}
	if c.flying >= c.window/2 && (!late || f.misses >= freeMisses) {
		c.window = max(c.window*3/4, minWindow)
	}
}

// arrived notes that a lane's first entry has been committed. Only the target's own block shows that the link delivers.
func (p *Pool) arrived(l *lane, proposer Member) {
	f, c := &l.flight, &p.courier
	if l.target == proposer && l.via != nil {
		l.via.doubt = 0
	}
	if l.target == proposer && f.sent > 0 {
		c.served = f.slot
	}
	f.holders = nil
	f.misses = 0
	if f.sent == 0 || l.entries[f.sent-1].fate != committed || c.grown == p.round {
		return
	}
	c.grown = p.round
	if c.flying >= c.window/2 {
		c.window = min(c.window+c.window/4, 2*p.limits.BlockSize)
	}
	c.streak++
	if c.streak%leadProbe == 0 {
		c.lead = max(c.lead-1, 0)
	}
}

// Waiting reports whether any transaction that was submitted here is pending.
func (p *Pool) Waiting() bool { return p.own.txs > 0 }

// dispatch follows up our flights, and begins as many more as the window allows.
func (p *Pool) dispatch(now time.Duration) {
	c := &p.courier
	c.settle(p.history.top)
	own := p.lanes.children[branch{label: ownLabel}]
	if own == nil {
		return
	}
	a := aim{reachable: make([]bool, len(c.view.Proposers))}
	for i, member := range c.view.Proposers {
		a.reachable[i] = p.routes.reaches(member)
	}
	if !slices.Contains(a.reachable, true) {
		c.hindrance = hindrance{"no connected peer knows a way to a validator that runs a mempool", now}
		return
	}
	a.resting = c.resting(now)
	room := c.window
	for _, l := range own.appendLanes(nil) {
		p.followUp(now, l, a)
		for _, e := range l.entries[:l.flight.sent] {
			room -= encodedSize(e.tx)
		}
	}
	if room > 0 {
		room = p.launch(now, own, room, a)
	}
	c.flying = c.window - room
}

// aim is what one dispatch knows of the coming proposers.
type aim struct {
	reachable []bool
	resting   bool
}

// followUp ends a flight whose slot has gone by. If the chain rests before that
// slot, the proposer that waits gets the run too.
func (p *Pool) followUp(now time.Duration, l *lane, a aim) {
	f, c := &l.flight, &p.courier
	switch {
	case f.sent == 0:
	case f.slot < c.settled:
		c.missed(f)
		if l.via != nil && len(f.holders) > 0 {
			l.via.doubt += doubtPerMiss
		}
		p.Counters.Resent += uint64(f.sent)
		f.sent = 0
		f.misses++
		if f.misses > freeMisses {
			f.retryAt = now + min(firstBackoff<<min(f.misses-freeMisses, 10), maxBackoff)
		}
	case f.slot > c.view.Slot && a.resting && a.reachable[0] && !slices.Contains(f.holders, c.view.Proposers[0]):
		if f.left >= c.adjusted {
			c.adjusted = c.view.Slot + 1
			c.lead = max(c.lead-1, 0)
		}
		p.Counters.Resent += uint64(f.sent)
		p.send(l, 0)
	}
}

// launch sends the fronts of the lanes that have nothing in flight, and returns the room that is left.
func (p *Pool) launch(now time.Duration, own *shares, room int, a aim) int {
	picks := own.order(room, func(l *lane) (picks []pick) {
		if l.flight.sent > 0 || now < l.flight.retryAt {
			return nil
		}
		size := 0
		for _, e := range l.entries {
			size += encodedSize(e.tx)
			if size > maxRunBytes || len(picks) == maxRunTxs {
				break
			}
			picks = append(picks, pick{e, l})
		}
		return picks
	})
	for _, next := range picks {
		room -= encodedSize(next.tx)
		p.own.handOut(next)
		next.lane.flight.sent++
		if next.lane.flight.sent == 1 {
			p.send(next.lane, p.courier.choose(&next.lane.flight, a))
		}
	}
	return room
}

// choose picks the first proposer beyond the lead that has not been tried, so
// that no rhythm of turns can keep a run among the faulty. Some proposer is reachable.
func (c *courier) choose(f *flight, a aim) int {
	lead := c.lead
	if a.resting {
		lead = 0
	}
	for range 2 {
		for i := range c.view.Proposers {
			turn := (lead + i) % len(c.view.Proposers)
			if a.reachable[turn] && !slices.Contains(f.holders, c.view.Proposers[turn]) {
				return turn
			}
		}
		f.holders = nil
	}
	return 0
}

// send queues a lane's flight for the proposer of a coming turn.
func (p *Pool) send(l *lane, turn int) {
	f, view := &l.flight, &p.courier.view
	f.slot = view.Slot + uint64(turn)
	f.left = view.Slot
	f.height = view.Height
	l.target = view.Proposers[turn]
	f.holders = append(f.holders, l.target)
	p.post(l)
}

// hindrance is the latest reason why transactions did not get through.
type hindrance struct {
	what string
	at   time.Duration
}

const hindranceLasts = 10 * time.Second

func (h hindrance) recent(now time.Duration) string {
	if now-h.at > hindranceLasts {
		return ""
	}
	return h.what
}

func (h hindrance) clause(now time.Duration) string {
	if what := h.recent(now); what != "" {
		return " (" + what + ")"
	}
	return ""
}
