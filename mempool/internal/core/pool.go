package core

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Member is a validator's public key.
type Member = [32]byte

// Limits are those of package mempool's Config, with the defaults filled in.
type Limits struct {
	MaxTxSize int
	MaxTxs    int
	MaxBytes  int
	PeerBytes int // the room for peers' runs
	BlockSize int
	PeerRate  int
	TTL       time.Duration
}

// Counters are totals since the pool was made.
type Counters struct {
	// Submitted transactions were accepted here. Each ends as Committed, Expired,
	// Invalidated by a later check, or Displaced from a full pool.
	Submitted, Committed, Expired, Invalidated, Displaced uint64
	// Resent counts each time that a transaction had to be handed to another proposer.
	Resent uint64
	// Evicted counts peers' runs that found no room, and Throttled the times that a peer went over its rate.
	Evicted, Throttled uint64
	// BytesSent and BytesReceived are all that the pool's own streams have carried.
	BytesSent, BytesReceived uint64
}

// News is what the caller must act on after any call.
type News struct {
	Ended []ID    // Lookup has an answer for these
	Links []*Link // Pull has something for these
}

// Pool is one node's transactions.
type Pool struct {
	Counters Counters

	limits   Limits
	history  *history // nil until the pool knows where the chain is
	ready    bool     // the history is as long as it can be made
	skipped  uint64   // the first height that a jump passed over, or 0
	head     uint64   // the latest block that the chain is known to have decided
	round    uint64   // rises with each block
	arrivals uint64

	entries   map[ID]*entry
	lanes     shares // sized by what peers' runs cost
	unchecked shares
	own       submitted
	routes    routes
	courier   courier

	sweepAt time.Duration
	news    News
}

// New returns an empty pool.
func New(limits Limits) *Pool {
	return &Pool{limits: limits, round: 1, entries: map[ID]*entry{}, own: newSubmitted(), courier: newCourier(limits.BlockSize)}
}

// News returns what has happened since it was last called.
func (p *Pool) News() News {
	news := p.news
	p.news = News{}
	return news
}

// Height returns the latest block that the pool knows to be committed.
func (p *Pool) Height() (height uint64, known bool) {
	if p.history == nil {
		return 0, false
	}
	return p.history.top, true
}

// Ready reports whether the pool knows the latest blocks. Until then it neither sends nor checks for peers.
func (p *Pool) Ready() bool { return p.ready }

// Round names the state against which checks are made now.
func (p *Pool) Round() uint64 { return p.round }

// Jump tells the pool that the chain is at a height which it did not reach by
// Commit. The caller then gives it the blocks down from there with Recall.
func (p *Pool) Jump(height uint64) {
	if p.history != nil && p.skipped == 0 {
		p.skipped = p.history.top + 1
	}
	p.history = newHistory(height)
	p.ready = false
}

// Recall takes the block before the earliest that the pool knows, and reports whether it wants more.
func (p *Pool) Recall(r Record) bool {
	if !p.history.recall(r) {
		return false
	}
	p.settle(r)
	return true
}

// Recalled says that no more can be recalled, at least for now.
func (p *Pool) Recalled() {
	if p.ready {
		return
	}
	floor := p.history.floor()
	for _, l := range p.lanes.appendLanes(nil) {
		if !l.isOwn() && l.since+1 < floor {
			p.remove(l)
		}
		for e := range l.pending() {
			if e.own && e.handedOut && p.skipped != 0 && p.skipped < floor {
				p.expire(e, "the node has skipped blocks that may hold it")
			}
		}
	}
	p.ready = true
	p.skipped = 0
	p.newRound()
}

// Commit takes the block after Height.
func (p *Pool) Commit(r Record, proposer Member) {
	p.history.push(r)
	p.settle(r)
	p.arrived(proposer)
	p.newRound()
}

func (p *Pool) settle(r Record) {
	p.news.Ended = append(p.news.Ended, r.IDs...)
	for _, id := range r.IDs {
		if e := p.entries[id]; e != nil {
			p.end(e, committed)
			if e.own {
				p.Counters.Committed++
			}
		}
	}
}

// newRound has everything checked again.
func (p *Pool) newRound() {
	p.round++
	p.tellFailures()
	for _, l := range p.lanes.appendLanes(nil) {
		p.tidy(l)
		if l.isOffered(p.history.top) { // A run that we relay must first get through its check once.
			l.cursor = 0
		}
		p.queue(l)
	}
}

// Verify refuses a block that repeats a transaction. The pool must be ready.
func (p *Pool) Verify(r Record) error { return p.history.verify(r.IDs) }

// Lookup says what has become of a transaction. All is zero if the pool does not know.
func (p *Pool) Lookup(id ID) (height uint64, isPending bool, err error) {
	if height := p.heightOf(id); height > 0 {
		return height, false, nil
	}
	if e := p.entries[id]; (e != nil && e.own) || p.own.failures.doubtful[id] {
		return 0, true, nil
	}
	return 0, false, p.own.failures.get(id)
}

func (p *Pool) heightOf(id ID) uint64 {
	if p.history == nil {
		return 0
	}
	return p.history.heights[id]
}

const sweepInterval = 100 * time.Millisecond

// Step does what has become due. The view is nil while no chain runs.
func (p *Pool) Step(now time.Duration, view *View) {
	if view != nil {
		p.Decided(view.Height)
		p.courier.observe(now, view)
		p.routes.setCommittee(view.Committee)
	}
	if now >= p.sweepAt {
		p.sweepAt = now + sweepInterval
		p.sweep(now)
		p.advertise()
	}
	if view != nil && p.ready {
		p.dispatch(now)
	}
}

// sweep ends what has been pending for too long.
func (p *Pool) sweep(now time.Duration) {
	for _, l := range p.lanes.appendLanes(nil) {
		if !l.isOwn() {
			if now >= l.expires {
				p.remove(l)
			}
			continue
		}
		for e := range l.pending() {
			if now < e.expires {
				break
			}
			p.expire(e, fmt.Sprintf("no block took it within %v%s", p.limits.TTL, p.courier.hindrance.clause(now)))
		}
		if l.entries[0].fate != pending {
			p.tidy(l)
		}
	}
}

func (p *Pool) expire(e *entry, why string) {
	p.drop(e, fmt.Errorf("%w: %s; submit it again", ErrExpired, why), &p.Counters.Expired)
}

// Usage is what a pool holds.
type Usage struct {
	// Txs and Bytes count the pending transactions that were submitted here.
	Txs, Bytes int
	// Held counts those that are kept for peers.
	Held int
	// Peers run a mempool and are connected. Reachable counts the validators to which they know a way.
	Peers, Reachable int
	// RepeatsFrom is the lowest height whose transactions are refused as repeats.
	RepeatsFrom uint64
}

// Usage reports on the pool, and says what lately kept transactions from a proposer.
func (p *Pool) Usage(now time.Duration) (u Usage, hindrance string) {
	u = Usage{Txs: p.own.txs, Bytes: p.own.bytes, Held: len(p.entries) - p.own.txs}
	for _, link := range p.routes.links {
		if link.usable() {
			u.Peers++
		}
	}
	for _, member := range p.routes.committee {
		if p.routes.reaches(member) {
			u.Reachable++
		}
	}
	if p.history != nil {
		u.RepeatsFrom = p.history.floor()
	}
	return u, p.courier.hindrance.recent(now)
}

// Pending returns up to limit of the transactions that were submitted here, oldest first.
func (p *Pool) Pending(limit int) (txs [][]byte) {
	var own []*entry
	for _, l := range p.own.victims {
		own = slices.AppendSeq(own, l.pending())
	}
	slices.SortFunc(own, func(a, b *entry) int { return cmp.Compare(a.arrival, b.arrival) })
	for _, e := range own[:min(len(own), max(limit, 0))] {
		txs = append(txs, e.tx)
	}
	return txs
}
