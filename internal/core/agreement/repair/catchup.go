package repair

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// catchUp asks in bulk for outcomes that a member says it holds and we lack.
// One request is out at a time, and members take turns, so one whose word leads
// nowhere costs a wait and no more.
type catchUp struct {
	lanes   *lanes.Table
	offers  []offer // by member
	source  int
	awaited int // outcomes of the latest request that have yet to come
	// The next request leaves between these times: once this one is answered.
	earliest, latest time.Duration
	steps            int // numbers that may yet be looked at in this tick
}

// offer is the part of a member's holdings that we have not looked through.
type offer struct {
	holdings []wire.Holding
	heardAt  time.Duration
}

const (
	stepsPerTick = 2 * wire.MaxWanted
	// Counting what we have is this much cheaper than looking for what we lack.
	countsPerStep = 16
)

// note finishes the old offer first, or gaps that nobody can fill at the start
// of a lane would hide the rest for ever.
func (c *catchUp) note(now time.Duration, member int, holdings []wire.Holding) {
	if o := &c.offers[member]; len(o.holdings) == 0 && len(holdings) > 0 {
		*o = offer{slices.Clone(holdings), now}
		for i := range o.holdings {
			o.holdings[i].Decided = slices.Clone(holdings[i].Decided)
		}
	}
}

func (c *catchUp) want(now, patience time.Duration, wanted *wantList) {
	if now < c.earliest || (c.awaited > 0 && now < c.latest) {
		return
	}
	before := wanted.count
	c.awaited = 0
	c.steps = stepsPerTick
	for turns := len(c.offers); turns > 0 && c.awaited == 0 && c.steps > 0; turns-- {
		c.source = (c.source + 1) % len(c.offers)
		// An offer rests for a while, as what it lists may be about to arrive.
		if o := &c.offers[c.source]; now-o.heardAt >= patience {
			for len(o.holdings) > 0 && c.lookThrough(&o.holdings[0], wanted) {
				o.holdings = o.holdings[1:]
			}
		}
	}
	// No faster than peers' allowances for us fill up again.
	c.earliest = now + time.Duration(wanted.count-before)*time.Second/time.Duration(limits.RepairRate)
	c.latest = now + max(time.Second, 2*patience)
}

// lookThrough uses up a holding. If the request fills up or the tick's steps run
// out, it leaves the rest in h and returns false.
func (c *catchUp) lookThrough(h *wire.Holding, wanted *wantList) bool {
	if !h.Lane.Op.Known() || !c.lanes.HasRoom(h.Lane) {
		return true
	}
	for ; len(h.Spans) > 0; h.Spans = h.Spans[1:] {
		if !c.wantSpan(h.Lane, h.Spans[0], int(min(h.SpanSize, wire.MaxWanted)), wanted) {
			return false
		}
	}
	for ; len(h.Decided) > 0; h.Decided = h.Decided[1:] {
		if !c.wantMissing(h.Lane, &h.Decided[0], wanted) {
			return false
		}
	}
	return true
}

// wantSpan wants all of a range in which we know of fewer instances than the member holds.
func (c *catchUp) wantSpan(name wire.Lane, span wire.Range, size int, wanted *wantList) bool {
	l := c.lanes.Get(name)
	if c.steps <= 0 || span.First < l.Floor() {
		return c.steps > 0
	}
	lacking, counted := size, size
	for range l.Decided().Within(span) {
		lacking--
		if lacking <= 0 {
			break
		}
	}
	if lacking > 0 && l != nil {
		for seq := range l.Open {
			counted++
			if seq >= span.First && seq <= span.Last && !l.Decided().Has(seq) {
				lacking--
			}
		}
	}
	c.steps -= 1 + counted/countsPerStep
	if lacking > 0 && !wanted.addSpan(name, span, size) {
		return false
	}
	c.awaited += max(lacking, 0)
	return true
}

// wantMissing wants what we lack of r, and leaves in r what it did not get to.
func (c *catchUp) wantMissing(name wire.Lane, r *wire.Range, wanted *wantList) bool {
	l := c.lanes.Get(name)
	r.First = max(r.First, l.Floor())
	if r.First > r.Last {
		return true
	}
	for seq := range l.Decided().Missing(*r) {
		place, _ := l.Find(seq)
		lacking := place == lanes.Unknown || place == lanes.Parked
		c.steps--
		if c.steps < 0 || (lacking && !wanted.add(wire.Ref{Lane: name, Seq: seq}, wire.NeedOutcome)) {
			r.First = seq
			return false
		}
		if lacking {
			c.awaited++
		}
	}
	return true
}
