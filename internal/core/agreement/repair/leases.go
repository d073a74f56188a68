package repair

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Leases keep instances in memory that our own callers have no use for, because
// a stuck member may need our votes. Each is at that member's expense, so nobody
// can pin more than a few, and none counts against the callers' limit.
type Leases struct {
	limit   int
	held    map[wire.Ref]lease
	holders []holder
}

type lease struct {
	holder  int
	askedAt time.Duration
}

type holder struct {
	count int
	// A member that wants more than its limit has them in turns: those up to
	// this one have just had theirs.
	rested    wire.Ref
	restUntil time.Duration
}

const (
	// SleepAfter is how long a decided instance stays in memory without a new vote.
	SleepAfter = 5 * time.Second
	// A lease outlasts long gaps in a member's requests, as waking forgets votes.
	leaseTerm = 5 * time.Minute
	turnTerm  = 2 * SleepAfter
)

// NewLeases lets each member hold so many.
func NewLeases(members, limit int) *Leases {
	return &Leases{limit: limit, held: map[wire.Ref]lease{}, holders: make([]holder, members)}
}

// Len is how many instances are leased.
func (l *Leases) Len() int { return len(l.held) }

// Has reports whether an instance is leased.
func (l *Leases) Has(ref wire.Ref) bool {
	_, ok := l.held[ref]
	return ok
}

// Grant gives a member a lease on an instance that has none, if it may have one.
func (l *Leases) Grant(now time.Duration, member int, ref wire.Ref) bool {
	h := &l.holders[member]
	if h.count >= l.limit || (now < h.restUntil && ref.Compare(h.rested) <= 0) {
		return false
	}
	h.count++
	l.held[ref] = lease{member, now}
	return true
}

// Renew notes another request. If the holder has decided, the lease passes to the asker.
func (l *Leases) Renew(now time.Duration, member int, in *voting.Instance) {
	holder := l.held[in.Ref].holder
	if holder != member && in.HasDone(holder) && l.Grant(now, member, in.Ref) {
		l.holders[holder].count--
		return
	}
	l.held[in.Ref] = lease{holder, now}
}

// Expire reports whether a leased instance is to sleep now.
func (l *Leases) Expire(now time.Duration, in *voting.Instance, patience time.Duration) bool {
	lease, idle := l.held[in.Ref], now-in.MovedAt()
	h := &l.holders[lease.holder]
	if idle < max(SleepAfter, 3*patience) {
		return false
	}
	if crowded := h.count >= l.limit || now < h.restUntil; crowded && idle >= max(turnTerm, 6*patience) {
		if now >= h.restUntil || in.Ref.Compare(h.rested) > 0 {
			h.rested = in.Ref
		}
		h.restUntil = now + SleepAfter
		return true
	}
	return in.HasDone(lease.holder) || now-lease.askedAt >= leaseTerm
}

// End removes an instance's lease, and reports whether it had one.
func (l *Leases) End(ref wire.Ref) bool {
	lease, ok := l.held[ref]
	if ok {
		l.holders[lease.holder].count--
		delete(l.held, ref)
	}
	return ok
}
