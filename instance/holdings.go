package instance

import (
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// holdingsPace times the notes that tell peers which outcomes we hold. A peer
// that was away has no other way to know what to ask for.
type holdingsPace struct {
	told     bool
	toldAt   time.Duration
	changed  bool
	nextLane int
}

// maxToldRanges keeps a note small. Lanes and runs that do not fit take turns.
const maxToldRanges = 1024

func (e *epoch) tellHoldings() {
	p := &e.gossip
	// Each note costs every member, so large committees send them less often.
	interval := max(time.Second, time.Duration(len(e.peers))*100*time.Millisecond)
	if !p.changed && e.m.now > 5*interval {
		interval *= 3
	}
	if p.told && e.m.now-p.toldAt < interval {
		return
	}
	p.told, p.toldAt, p.changed = true, e.m.now, false

	names := slices.SortedFunc(maps.Keys(e.lanes), wire.Lane.Compare)
	var holdings []wire.Holding
	for ranges := 0; len(holdings) < min(len(names), wire.MaxHoldings) && ranges < maxToldRanges; p.nextLane++ {
		h := e.lanes[names[p.nextLane%len(names)]].nextHolding()
		holdings, ranges = append(holdings, h), ranges+len(h.Decided)
	}
	e.outbox.extra.Holdings, e.outbox.beat = holdings, true
	signal(e.m.flushDue)
}

// nextHolding describes the lane, or its next page if it has many gaps.
func (l *lane) nextHolding() wire.Holding {
	runs := l.decided.runs
	if l.toldRuns >= len(runs) {
		l.toldRuns = 0
	}
	end := len(runs) - l.toldRuns
	start := max(0, end-wire.MaxHeldRanges)
	if l.toldRuns += end - start; start == 0 {
		l.toldRuns = 0
	}
	return wire.Holding{Lane: l.name, Floor: l.floor, Decided: slices.Clone(runs[start:end])}
}
