package snapshots

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/race"
)

const (
	// Window is how many chunks may be on their way, or wait for the application.
	Window = 6
	// maxPerSource is how many chunks one source may owe.
	maxPerSource = 2
	// period is how long a source has to show its pace.
	period = 2 * time.Second
)

// attempt is one call of Restore, and the chunks that feed it.
type attempt struct {
	offer
	id   uint64
	only *source   // nil if any source that offers the snapshot may be asked
	used []*source // those whose chunks the application has got

	given, taken     int      // how many chunks the shell has been given, and the application has taken
	window           []*chunk // those after the given ones
	begunAt, movedAt time.Duration
	cancelled        bool
}

type chunk struct {
	index int
	race  race.Race[*call]
	from  *source // nil until it has come
	data  []byte
}

// call is a request for a chunk.
type call struct {
	id       uint64
	source   *source
	chunk    *chunk
	received int
}

// widen adds the chunks that there is room for.
func (a *attempt) widen() {
	for next := a.given + len(a.window); next < min(a.Chunks, a.taken+Window); next++ {
		a.window = append(a.window, &chunk{index: next})
	}
}

// give returns the chunks that have come in order.
func (a *attempt) give() (ready [][]byte) {
	for len(a.window) > 0 && a.window[0].from != nil {
		c := a.window[0]
		ready = append(ready, c.data)
		if !slices.Contains(a.used, c.from) {
			a.used = append(a.used, c.from)
		}
		a.window[0] = nil
		a.window = a.window[1:]
		a.given++
	}
	return ready
}

// waitsForPeers reports whether the application has taken all that has come, and wants more.
func (a *attempt) waitsForPeers() bool { return a.taken == a.given && a.given < a.Chunks }

func (a *attempt) mayAsk(s *source) bool {
	return s.holds(a.offer.id) && (a.only == nil || a.only == s)
}

// sourceFor returns the least busy source that is not yet asked for a chunk, or nil.
func (a *attempt) sourceFor(now time.Duration, c *chunk, all *sources) (free *source) {
	asked := c.race.Runners()
	for _, s := range all.All {
		busy := s.owes >= maxPerSource || now < s.restUntil || slices.ContainsFunc(asked, func(other *call) bool { return other.source == s })
		if a.mayAsk(s) && !busy && (free == nil || s.owes+s.failures < free.owes+free.failures) {
			free = s
		}
	}
	return free
}

func (a *attempt) calls() (all []*call) {
	for _, c := range a.window {
		all = append(all, c.race.Runners()...)
	}
	return all
}

func (a *attempt) find(id uint64) *call {
	for _, c := range a.calls() {
		if c.id == id {
			return c
		}
	}
	return nil
}

func (c *call) end() {
	c.source.owes--
	c.chunk.race.Leave(c)
}
