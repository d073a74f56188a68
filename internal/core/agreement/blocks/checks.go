package blocks

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Checks shares the few places for the application's block checks among all
// epochs. A check may wait, perhaps for a lower block, so the lowest of a lane
// always gets a place, and so does each of up to four lanes.
type Checks struct {
	waiting   ordered.Map[wire.EpochLane, *queue]
	running   []run
	strays    map[CheckID]int // cancelled long ago, and what each still holds
	strayCost int
	cancelled []CheckID
	lastID    CheckID
}

// CheckID names one call of the application's check.
type CheckID uint64

type queue struct {
	seqs     ordered.Seqs
	servedAt time.Duration
}

type run struct {
	id        CheckID
	key       wire.Key
	cost      int
	since     time.Duration // of its start, or of its cancellation
	cancelled bool
}

const (
	// minRun lets a quick check finish rather than be done twice.
	minRun = 100 * time.Millisecond
	// grace is how long a cancelled check keeps its place.
	grace   = 500 * time.Millisecond
	minCost = 64 << 10
)

func (c *Checks) add(now time.Duration, key wire.Key) {
	q := c.waiting.Get(key.EpochLane())
	if q == nil {
		q = &queue{servedAt: now}
		c.waiting.Set(key.EpochLane(), q)
	}
	q.seqs.Add(key.Seq)
}

func (c *Checks) remove(now time.Duration, key wire.Key) {
	c.dequeue(key)
	for i := range c.running {
		if r := &c.running[i]; r.key == key && !r.cancelled {
			c.cancel(now, r)
		}
	}
}

func (c *Checks) dequeue(key wire.Key) {
	if q := c.waiting.Get(key.EpochLane()); q != nil {
		q.seqs.Remove(key.Seq)
		if q.seqs.Len() == 0 {
			c.waiting.Take(key.EpochLane())
		}
	}
}

func (c *Checks) cancel(now time.Duration, r *run) {
	r.cancelled = true
	r.since = now
	c.cancelled = append(c.cancelled, r.id)
}

// Next takes the instance whose block is to be checked now, if there is a place.
func (c *Checks) Next(now time.Duration) (wire.Key, bool) {
	if c.waiting.Len() == 0 {
		return wire.Key{}, false
	}
	c.evictStrays(now)
	key := c.neediest()
	if len(c.running) == limits.MaxChecks {
		c.makeRoom(now)
		return key, false
	}
	c.waiting.Get(key.EpochLane()).servedAt = now
	c.dequeue(key)
	return key, true
}

// neediest is the lowest of the lane that has the fewest places, and then has waited longest.
func (c *Checks) neediest() (key wire.Key) {
	var best *queue
	fewest := 0
	for name, q := range c.waiting.All {
		if places := c.places(name); best == nil || places < fewest || (places == fewest && q.servedAt < best.servedAt) {
			best = q
			fewest = places
			key = name.Key(q.seqs.Nth(0))
		}
	}
	return key
}

func (c *Checks) places(lane wire.EpochLane) (count int) {
	for _, r := range c.running {
		if r.key.EpochLane() == lane {
			count++
		}
	}
	return count
}

// makeRoom sends one check back to the queue, for a waiting one with a better claim.
func (c *Checks) makeRoom(now time.Duration) {
	var victim *run
	for i := range c.running {
		r := &c.running[i]
		if r.cancelled {
			return
		}
		if now-r.since >= minRun && c.outranked(r) && (victim == nil || r.key.Seq > victim.key.Seq) {
			victim = r
		}
	}
	if victim != nil {
		c.cancel(now, victim)
		c.add(now, victim.key)
	}
}

func (c *Checks) outranked(r *run) bool {
	lane := r.key.EpochLane()
	for name, q := range c.waiting.All {
		if (name == lane && q.seqs.Nth(0) < r.key.Seq) || c.places(lane) > c.places(name)+1 {
			return true
		}
	}
	return false
}

// evictStrays frees the places of checks that ignore their context.
func (c *Checks) evictStrays(now time.Duration) {
	c.running = slices.DeleteFunc(c.running, func(r run) bool {
		if !r.cancelled || now-r.since < grace || c.strayCost >= limits.MaxStrayChecks {
			return false
		}
		if c.strays == nil {
			c.strays = map[CheckID]int{}
		}
		c.strays[r.id] = r.cost
		c.strayCost += r.cost
		return true
	})
}

// Start gives a place to what Next returned.
func (c *Checks) Start(now time.Duration, key wire.Key, size int) CheckID {
	c.lastID++
	c.running = append(c.running, run{id: c.lastID, key: key, cost: max(size, minCost), since: now})
	return c.lastID
}

// Finish frees a check's place, and reports whether its verdict still matters.
func (c *Checks) Finish(id CheckID) (matters bool) {
	c.strayCost -= c.strays[id]
	delete(c.strays, id)
	c.running = slices.DeleteFunc(c.running, func(r run) bool {
		matters = matters || (r.id == id && !r.cancelled)
		return r.id == id
	})
	return matters
}

// TakeCancelled returns the checks whose contexts are to end.
func (c *Checks) TakeCancelled() (ids []CheckID) {
	ids = c.cancelled
	c.cancelled = nil
	return ids
}

// Strays is how many checks have outlived their contexts.
func (c *Checks) Strays() int { return len(c.strays) }
