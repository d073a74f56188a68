package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// catchUp asks in bulk for outcomes that a member says it holds and we lack.
// One request is out at a time, and members take turns, so one whose word leads
// nowhere costs a wait and no more.
type catchUp struct {
	source  int
	awaited map[wire.Ref]struct{}
	// The next request leaves between these times: once this one is answered.
	earliest, latest time.Duration
	steps            int // numbers that may yet be looked at in this tick
}

// offer is the part of a member's holdings that we have not looked through.
type offer struct {
	holdings []wire.Holding
	heardAt  time.Duration
}

func (e *epoch) noteHoldings(from int, holdings []wire.Holding) {
	for _, h := range holdings {
		e.notePeerFloor(from, h)
	}
	// We finish the old offer first, or gaps that nobody can fill at the start
	// of a lane would hide the rest for ever.
	if o := &e.peers[from].offered; len(o.holdings) == 0 {
		*o = offer{holdings, e.m.now}
	}
}

func (e *epoch) requestMissed(wanted *wantList) {
	c, now := &e.catchUp, e.m.now
	if now < c.earliest || len(c.awaited) > 0 && now < c.latest {
		return
	}
	c.awaited, c.steps = nil, 2*wire.MaxWanted
	for turns := len(e.peers); turns > 0 && len(c.awaited) == 0 && c.steps > 0; turns-- {
		c.source = (c.source + 1) % len(e.peers)
		// An offer rests for a while, as what it lists may be about to arrive.
		if o := &e.peers[c.source].offered; now-o.heardAt >= e.repair.patience() {
			e.lookThrough(o, wanted)
		}
	}
	// No faster than peers' allowances for us fill up again.
	c.earliest = now + time.Duration(len(c.awaited))*time.Second/repairPerSecond
	c.latest = now + max(time.Second, 2*e.repair.patience())
}

// lookThrough uses up an offer until the request is full.
func (e *epoch) lookThrough(o *offer, wanted *wantList) {
	for ; len(o.holdings) > 0; o.holdings = o.holdings[1:] {
		h := &o.holdings[0]
		for ; len(h.Decided) > 0 && h.Lane.Op.Known() && e.hasRoomForLane(h.Lane); h.Decided = h.Decided[1:] {
			if !e.wantMissing(h.Lane, &h.Decided[0], wanted) {
				return
			}
		}
	}
}

// wantMissing wants what we lack of r. If the request fills up or the tick's
// steps run out, it leaves the rest in r and returns false.
func (e *epoch) wantMissing(name wire.Lane, r *wire.Range, wanted *wantList) bool {
	l := e.lanes[name]
	if l == nil {
		l = &lane{}
	}
	if r.First = max(r.First, l.floor); r.First > r.Last {
		return true
	}
	for seq := range l.decided.missing(*r) {
		if e.catchUp.steps--; e.catchUp.steps < 0 {
			r.First = seq
			return false
		}
		ref := wire.Ref{Lane: name, Seq: seq}
		if l.instance(seq) != nil || l.pruned(seq) {
			continue
		}
		if !wanted.add(ref, wire.NeedOutcome) {
			r.First = seq
			return false
		}
		if e.catchUp.awaited == nil {
			e.catchUp.awaited = map[wire.Ref]struct{}{}
		}
		e.catchUp.awaited[ref] = struct{}{}
	}
	return true
}
