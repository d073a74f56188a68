package nodesim

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// stampPlan is a chain's pace, and in version 2 its clocks.
type stampPlan struct {
	interval time.Duration
	offsets  []time.Duration // of each node's wall clock from the true time
	// steady runs on well into the calm, with time to spare in every turn. So who
	// is present, and whose turn is lost, can be held to the letter.
	steady bool
	lies   bool // The faulty tell one of stampLies.
}

const (
	trueClock = 1_800_000_000 * time.Second
	// A correct clock is up to maxSkew from the true time.
	maxSkew = chain.ClockTolerance * 2 / 5
	// The storm's last messages, disk writes and timers are over after settleTime.
	settleTime = 12 * time.Second
	steadyTime = settleTime + 8*time.Second
)

func drawStamps(d dice, p *plan) {
	c := p.chain
	s := &c.stamps
	for range p.faulty {
		s.offsets = append(s.offsets, d.upTo(2*maxSkew)-maxSkew)
	}
	if p.trial != nil || p.theme == sprint {
		return
	}
	s.steady = c.attack == nil && d.oneIn(10)
	if s.steady {
		c.timeout = time.Second
		c.verifyTime, c.commitTime = 0, 0
		c.padding = nil
		p.limits.Retention = 0
		s.interval = pick(d, 0, 300*time.Millisecond, 5*time.Second)
	} else if d.oneIn(10) {
		s.interval = pick(d, c.timeout/4, 2*c.timeout)
	}
	if !c.rules.V2() {
		return
	}
	if c.attack == nil && (s.steady || d.oneIn(3)) {
		c.attack = new(pick(d, stampLies...))
		s.lies = true
	}
	// A member whose clock is wrong counts among the faulty, but is held to all else.
	if node := slices.Index(p.faulty, true); node >= 0 && d.oneIn(4) {
		p.faulty[node] = false
		s.offsets[node] = pick(d, time.Hour, -time.Hour, 5*time.Second, -5*time.Second)
	}
}

func (s *stampPlan) wrongClock(node int) bool { return s.offsets[node].Abs() > maxSkew }

// clock tells a node's core what its wall clock reads.
func (a *chainApp) clock() core.Clock {
	return core.Clock{AtZero: int64(trueClock + a.n.startedAt + a.w.chain.stamps.offsets[a.n.id])}
}

// stampAuditor checks the pace of a chain, and the time and presence in its blocks.
type stampAuditor struct {
	w    *world
	plan *stampPlan

	blocks     []*chain.Block           // that have been committed, in order
	verifiedAt map[uint64]time.Duration // when a block of each height was first verified
	timer      time.Duration            // the longest that has been seen
	// settled is the first slot after the storm has settled, and gone the same for each liar's death.
	settled uint64
	gone    map[int]uint64
}

const neverSlot = 1 << 62

func beginStamps(w *world) {
	r := &stampAuditor{w: w, plan: &w.chain.stamps, verifiedAt: map[uint64]time.Duration{}, settled: neverSlot, gone: map[int]uint64{}}
	w.stamps = r
	w.hooks.effects = append(w.hooks.effects, r.checkPace)
	w.hooks.status = append(w.hooks.status, r.checkStatus)
	w.hooks.commit = append(w.hooks.commit, r.committed)
	if w.chain.rules.V2() {
		beginOffences(w)
	}
	if !r.plan.steady {
		return
	}
	w.at(w.storm+settleTime, func() { r.settled = r.laterSlot() })
	w.hooks.owed = append(w.hooks.owed, r.owed)
	if len(w.liars) > 0 && w.oneIn(2) {
		l := pick(w.dice, w.liars...)
		w.at(w.storm+settleTime-4*time.Second, func() { l.diesAt = min(l.diesAt, w.now) })
		w.at(w.storm+settleTime, func() { r.gone[l.id] = r.laterSlot() })
	}
}

// laterSlot is one that nobody has built for yet, and whose block tells nothing of the slots so far.
func (r *stampAuditor) laterSlot() uint64 {
	return uint64(len(r.w.auditor.begunAt)) + chain.PresenceSlots + 2
}

// block returns nil for a height that has not been committed.
func (r *stampAuditor) block(height uint64) *chain.Block {
	if index := height - r.w.chain.rules.FirstHeight(); index < uint64(len(r.blocks)) {
		return r.blocks[index]
	}
	return nil
}

func (r *stampAuditor) nodeOf(b *chain.Block, name string) int {
	members := r.w.chain.committees[b.Epoch].Members
	return int(members[slices.IndexFunc(members, func(m chain.Member) bool { return m.Name == name })].Key[0])
}

// checkPace rests on this: some correct node has verified a block before any can add it.
func (r *stampAuditor) checkPace(a *chainApp, effects *core.Effects) {
	for _, job := range effects.Chain.Jobs {
		if job.Call != machine.Verify {
			continue
		}
		height := job.Block.Height
		if _, known := r.verifiedAt[height]; !known {
			r.verifiedAt[height] = r.w.now
		}
		if parentAt, known := r.verifiedAt[height-1]; known && r.w.now-parentAt < r.plan.interval {
			r.w.auditor.fail("pace", a, "verifies block %d only %v after its parent", height, r.w.now-parentAt)
		}
	}
}

func (r *stampAuditor) checkStatus(a *chainApp, s *machine.Status) {
	r.timer = max(r.timer, s.Timer)
	if s.Slots < r.settled {
		return
	}
	for member, seat := range s.Seats {
		node := int(s.Committee.Members[member].Key[0])
		if seat.Out > 0 && seat.Since >= r.settled && !r.w.faulty[node] && !r.plan.wrongClock(node) {
			r.w.auditor.fail("pace", a, "has benched v%d for slot %d, although there was time to spare", node, seat.Since)
		}
	}
	told, wrong := s.ClockOffset.Abs() > chain.ClockTolerance, r.plan.wrongClock(a.n.id)
	if told && !wrong {
		r.w.auditor.fail("time", a, "is told that its clock is off by %v", s.ClockOffset)
	}
}

func (r *stampAuditor) owed(a *chainApp) string {
	s, running := a.n.view().Chain()
	isMember := running && slices.ContainsFunc(s.Committee.Members, func(m chain.Member) bool { return int(m.Key[0]) == a.n.id })
	switch {
	case r.w.now < r.w.storm+steadyTime || !running || s.Slots < r.settled+uint64(len(s.Seats)):
		return "gone through a round of turns in the calm"
	case isMember && r.plan.wrongClock(a.n.id) && r.canBeTold(a.n.id, s.Committee) && s.ClockOffset.Abs() <= chain.ClockTolerance:
		return "been told that its clock is wrong"
	}
	return ""
}

// canBeTold reports whether the other correct members are most of the rest, and more than f weight.
func (r *stampAuditor) canBeTold(node int, c *chain.Committee) bool {
	others := c.Weigh(func(member int) bool { id := int(c.Members[member].Key[0]); return id != node && !r.w.faulty[id] })
	return others > max(c.MaxFaulty, c.Total()/2)
}

func (r *stampAuditor) committed(a *chainApp, b *chain.Block) {
	switch known := r.block(b.Height); {
	case b.Stamped() != r.w.chain.rules.V2():
		r.w.auditor.fail("validity", a, "commits a block of the wrong version")
	case b.Stamped() && (b.Committee == nil || b.Committee.Hash() != r.w.chain.committees[b.Epoch].Hash()):
		r.w.auditor.fail("presence", a, "commits block %d without the committee that names its present members", b.Height)
	case chain.HashEvidence(b.Evidence) != b.EvidenceHash:
		r.w.auditor.fail("evidence", a, "commits block %d without its evidence", b.Height)
	case known == nil:
		r.blocks = append(r.blocks, b)
		if b.Stamped() {
			r.report(a, b, "time", r.checkTime(b))
			r.report(a, b, "presence", r.checkPresence(b))
			r.report(a, b, "evidence", r.checkEvidence(b))
		}
	}
}

func (r *stampAuditor) report(a *chainApp, b *chain.Block, property, fault string) {
	if fault != "" {
		r.w.auditor.fail(property, a, "commits block %d of %s, which %s", b.Height, b.Proposer, fault)
	}
}

func (r *stampAuditor) checkTime(b *chain.Block) (fault string) {
	at := time.Duration(b.Time) - trueClock
	least := -trueClock
	if parent := r.block(b.Height - 1); parent != nil {
		least = time.Duration(parent.Time) - trueClock + chain.LeastStep
	}
	// A slot opens nowhere before the first vote in the one before it, or before the interval is over.
	var opened time.Duration
	if begunAt := r.w.auditor.begunAt; b.Slot > 0 && b.Slot <= uint64(len(begunAt)) {
		opened = begunAt[b.Slot-1]
	}
	if parentAt, known := r.verifiedAt[b.Height-1]; known {
		opened = max(opened, parentAt+r.plan.interval)
	}
	// A timer may have doubled since it was last seen.
	timer := 2 * max(r.timer, r.w.chain.timeout)
	switch {
	case at < least:
		return "is not later than its parent"
	case at > max(least, r.w.now+maxSkew+chain.ClockTolerance):
		return fmt.Sprintf("is %v ahead of the true time", at-r.w.now)
	case at < opened-maxSkew-chain.ClockTolerance-timer:
		return fmt.Sprintf("is %v older than its slot", opened-at)
	}
	return ""
}

func (r *stampAuditor) checkPresence(b *chain.Block) (fault string) {
	if !b.Fits(b.Committee) {
		return "does not name its committee's members"
	}
	// A new member has had no slot to take part in.
	last := r.block(b.Height - min(b.Height, chain.PresenceSlots+1))
	if r.w.faulty[r.nodeOf(b, b.Proposer)] || b.Slot < r.settled || last == nil || last.Epoch != b.Epoch {
		return ""
	}
	present, absent := b.Names(b.Committee)
	for _, name := range absent {
		if !r.w.faulty[r.nodeOf(b, name)] {
			return "leaves out " + name
		}
	}
	for _, name := range present {
		if since, dead := r.gone[r.nodeOf(b, name)]; dead && b.Slot >= since {
			return "has " + name + " present, long after it has stopped"
		}
	}
	return ""
}
