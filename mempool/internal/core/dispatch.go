package core

import (
	"slices"
	"time"
)

// Waiting reports whether any transaction that was submitted here is pending.
func (p *Pool) Waiting() bool { return p.own.txs > 0 }

// turn is what one dispatch knows of a coming proposer.
type turn struct {
	reachable bool
	load      int // the bytes that are in flight to it
}

// dispatch follows up our flights, and begins as many more as the window allows.
func (p *Pool) dispatch(now time.Duration) {
	c := &p.courier
	c.settle(p.history.top)
	own := p.lanes.children[branch{label: ownLabel}]
	if own == nil {
		return
	}
	turns := make([]turn, len(c.view.Proposers))
	for i, member := range c.view.Proposers {
		turns[i].reachable = p.routes.reaches(member)
	}
	if !slices.ContainsFunc(turns, func(t turn) bool { return t.reachable }) {
		c.hindrance = hindrance{"no connected peer knows a way to a validator that runs a mempool", now}
		return
	}
	lanes, flying := own.appendLanes(nil), 0
	for _, l := range lanes {
		if l.flight.sent > 0 && l.flight.slot < c.settled {
			p.miss(now, l)
		}
		size := l.flying()
		flying += size
		if ahead := l.flight.slot - c.view.Slot; ahead < uint64(len(turns)) {
			turns[ahead].load += size
		}
	}
	lead := c.lead
	if c.resting(now) {
		lead = 0
		p.rouse(lanes, turns)
	}
	if room := c.window*(depth+c.lead) - flying; room > 0 {
		flying += p.launch(own.order(room, p.front(now)), turns, lead)
	}
	c.flying = flying
}

func (l *lane) flying() (size int) {
	for _, e := range l.entries[:l.flight.sent] {
		size += encodedSize(e.tx)
	}
	return size
}

// miss ends a flight whose slot has gone by.
func (p *Pool) miss(now time.Duration, l *lane) {
	f := &l.flight
	p.courier.missed(f)
	if l.via != nil && len(f.holders) > 0 {
		l.via.doubt += doubtPerMiss
	}
	p.Counters.Resent += uint64(f.sent)
	f.sent = 0
	f.misses++
	if f.misses > freeMisses {
		f.retryAt = now + min(firstBackoff<<min(f.misses-freeMisses, 10), maxBackoff)
	}
}

// rouse gives a proposer that waits, and has nothing of ours, the runs that were meant for the nearest later one.
func (p *Pool) rouse(lanes []*lane, turns []turn) {
	c := &p.courier
	nearest := slices.IndexFunc(turns, func(t turn) bool { return t.load > 0 })
	if nearest <= 0 || !turns[0].reachable {
		return
	}
	for _, l := range lanes {
		f := &l.flight
		if f.sent == 0 || f.slot != c.view.Slot+uint64(nearest) || slices.Contains(f.holders, c.view.Proposers[0]) {
			continue
		}
		c.overshot(f)
		p.Counters.Resent += uint64(f.sent)
		turns[nearest].load -= l.flying()
		p.send(l, turns, 0)
	}
}

// front returns what offers the run of a lane, unless one is in flight.
func (p *Pool) front(now time.Duration) func(*lane) []pick {
	return func(l *lane) (picks []pick) {
		if l.flight.sent > 0 || now < l.flight.retryAt {
			return nil
		}
		size := 0
		for _, e := range l.entries {
			size += encodedSize(e.tx)
			if len(picks) > 0 && (size > min(p.courier.window, maxRunBytes) || len(picks) == maxRunTxs) {
				break
			}
			picks = append(picks, pick{e, l})
		}
		return picks
	}
}

// launch sends the picked runs, the most urgent to the nearest proposer, and returns their size.
func (p *Pool) launch(picks []pick, turns []turn, lead int) (size int) {
	var lanes []*lane
	for _, next := range picks {
		if next.lane.flight.sent == 0 {
			lanes = append(lanes, next.lane)
		}
		next.lane.flight.sent++
		p.own.handOut(next)
		size += encodedSize(next.tx)
	}
	for _, l := range lanes {
		p.send(l, turns, p.courier.choose(l, turns, lead))
	}
	return size
}

// choose picks the first turn beyond the lead that has room for a run. It passes over
// those who have been tried, so that no rhythm of turns can keep a run among the faulty.
func (c *courier) choose(l *lane, turns []turn, lead int) int {
	f, size := &l.flight, l.flying()
	for range 2 {
		for i := range turns {
			at := (lead + i) % len(turns)
			hasRoom := turns[at].load == 0 || turns[at].load+size <= c.window
			if turns[at].reachable && hasRoom && !slices.Contains(f.holders, c.view.Proposers[at]) {
				return at
			}
		}
		f.holders = nil
	}
	return slices.IndexFunc(turns, func(t turn) bool { return t.reachable })
}

// send queues a lane's flight for the proposer of a coming turn.
func (p *Pool) send(l *lane, turns []turn, at int) {
	f, view := &l.flight, &p.courier.view
	turns[at].load += l.flying()
	f.slot = view.Slot + uint64(at)
	f.left = view.Slot
	f.height = view.Height
	l.target = view.Proposers[at]
	f.holders = append(f.holders, l.target)
	p.post(l)
}
