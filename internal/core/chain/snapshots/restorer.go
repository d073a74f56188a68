// Package snapshots starts a node from a peer's copy of the application's state.
//
// Neighbours offer snapshots, each with a proof of the root at its height. The chunks
// of one come from several peers at once, and go to the application in order. Only the
// root that it then has shows whether they were right, and nobody can tell which peer
// spoiled them. So after a mismatch, each attempt takes all its chunks from one peer.
package snapshots

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// gatherTime is how long slow neighbours have to make their offers, once there is one.
	gatherTime = 2 * time.Second
	// firstPatience is how long an attempt waits for a chunk. It doubles whenever every source has had its turn.
	firstPatience = 20 * time.Second
	maxDoublings  = 6
	// firstTurn is how long an attempt may last while a peer that it does not use offers another snapshot. It doubles likewise.
	firstTurn = 15 * time.Minute
	// retryPause keeps an application that refuses every snapshot from being called without rest.
	retryPause = 500 * time.Millisecond
)

// Effects are what the shell is to do.
type Effects struct {
	Requests  []Request
	Abandoned []uint64
	// Begin is a call of Restore to make. Its chunks follow in Chunks, in order and at most [Window] ahead.
	Begin  *Restore
	Chunks [][]byte
	// Cancel ends the context of the call that is out. It still gets its [Restorer.Restored].
	Cancel bool
	// Failure says why an attempt has just failed.
	Failure string
}

// Restore is one call of the application's Restore, and then of StateRoot.
type Restore struct {
	ID uint64
	wire.Snapshot
	Root []byte
}

// Config is what a [Restorer] needs to know of the chain.
type Config struct {
	Epoch uint64 // whose committee is trusted
	// A snapshot must be of a height from Lowest to Highest.
	Lowest, Highest uint64
	Prove           Prove
	NewID           func() uint64
}

// Restorer finds a snapshot and feeds it to the application, until that has a certified root.
type Restorer struct {
	Config
	sources sources
	attempt *attempt
	effects Effects

	offeredAt   time.Duration // when the first offer came
	offered     bool
	solo        bool // chunks have been spoiled
	retryAt     time.Duration
	tried, done uint64 // heights
}

// New returns a restorer that knows no neighbour yet.
func New(config Config) *Restorer { return &Restorer{Config: config} }

// SetNeighbours names the peers that serve snapshots.
func (r *Restorer) SetNeighbours(all []syncer.Neighbour) { r.sources.set(all) }

// Height is that of the state which has been restored and checked, or 0.
func (r *Restorer) Height() uint64 { return r.done }

// Advance does all that is due, and returns what the shell is to do.
func (r *Restorer) Advance(now time.Duration) (effects Effects) {
	if r.done == 0 {
		r.list(now)
		if r.attempt == nil {
			r.begin(now)
		}
		if a := r.attempt; a != nil && !a.cancelled {
			r.feed(now, a)
		}
	}
	effects, r.effects = r.effects, Effects{}
	return effects
}

func (r *Restorer) request(to *source, request wire.SnapshotRequest) (id uint64) {
	id = r.NewID()
	r.effects.Requests = append(r.effects.Requests, Request{ID: id, Peer: to.Name, SnapshotRequest: request, prove: r.Prove})
	return id
}

func (r *Restorer) list(now time.Duration) {
	for _, s := range r.sources.All {
		if s.listing != 0 && now-s.askedAt >= listPatience<<min(s.failures, maxDoublings) {
			r.effects.Abandoned = append(r.effects.Abandoned, s.listing)
			r.listed(now, s, &Checked{failed: true})
		}
	}
	for s := r.sources.toList(now); s != nil; s = r.sources.toList(now) {
		s.listing = r.request(s, wire.SnapshotRequest{Epoch: r.Epoch})
		s.askedAt = now
	}
}

func (r *Restorer) listed(now time.Duration, s *source, answer *Checked) {
	s.listing = 0
	s.listed = true
	if answer.failed || answer.lie != nil {
		s.fail(now)
	}
	if answer.failed {
		return
	}
	if a := r.attempt; a != nil && a.mayAsk(s) && s.failures == 0 {
		answer.offers = append(answer.offers, a.offer) // Newer ones may have pushed it off the list.
	}
	s.offers = nil
	for _, o := range answer.offers {
		// A peer that lists a snapshot twice must not count as two that offer it.
		if !slices.ContainsFunc(s.offers, func(other offer) bool { return other.id == o.id }) {
			s.offers = append(s.offers, o)
		}
	}
	if len(s.offers) > 0 && !r.offered {
		r.offered = true
		r.offeredAt = now
	}
}

func (r *Restorer) begin(now time.Duration) {
	if !r.offered || now < r.retryAt || (now-r.offeredAt < gatherTime && !r.sources.allListed()) {
		return
	}
	best := r.sources.best(r.Lowest, r.Highest)
	if best == nil {
		return
	}
	r.attempt = &attempt{offer: best.offer, id: r.NewID(), begunAt: now, movedAt: now}
	r.tried = best.Height
	if r.solo {
		r.attempt.only = best.source
	}
	r.effects.Begin = &Restore{r.attempt.id, best.Snapshot, best.root}
}

func (r *Restorer) feed(now time.Duration, a *attempt) {
	r.effects.Chunks = a.give()
	if !a.waitsForPeers() {
		a.movedAt = now
	}
	rounds, offered := r.rounds(a)
	if waited := now - a.movedAt; waited >= firstPatience<<rounds || (!offered && waited >= period) {
		r.effects.Failure = fmt.Sprintf("no peer sent chunk %d of the snapshot at height %d in %v", a.given, a.Height, waited.Round(time.Second))
		r.cancel(a)
		return
	}
	if took := now - a.begunAt; took >= firstTurn<<rounds && r.othersWait(a) {
		r.effects.Failure = fmt.Sprintf("the snapshot at height %d is not whole after %v, and other peers have their turn", a.Height, took.Round(time.Second))
		r.cancel(a)
		return
	}
	a.widen()
	for i, c := range a.window {
		if loser, lost := c.race.Review(now, period); lost {
			loser.source.fail(now)
			r.abandon(loser)
		}
		// Only the chunk that holds all others up is put on trial while it moves.
		if c.from == nil && (c.race.Stalled() || (i == 0 && c.race.Challenge())) {
			r.ask(now, a, c)
		}
	}
}

// rounds is how often the least tried source of an attempt has let us down.
func (r *Restorer) rounds(a *attempt) (rounds int, offered bool) {
	rounds = maxDoublings
	for _, s := range r.sources.All {
		if a.mayAsk(s) {
			rounds, offered = min(rounds, s.letDowns), true
		}
	}
	return rounds, offered
}

func (r *Restorer) othersWait(a *attempt) bool {
	for _, s := range r.sources.All {
		if !s.gone && len(s.offers) > 0 && !a.mayAsk(s) {
			return true
		}
	}
	return false
}

func (r *Restorer) ask(now time.Duration, a *attempt, c *chunk) {
	if s := a.sourceFor(now, c, &r.sources); s != nil {
		s.owes++
		id := r.request(s, wire.SnapshotRequest{Snapshot: a.offer.id, Index: c.index})
		c.race.Enter(now, period, &call{id: id, source: s, chunk: c})
	}
}

func (r *Restorer) abandon(c *call) {
	c.end()
	r.effects.Abandoned = append(r.effects.Abandoned, c.id)
}

// cancel gives up an attempt that its sources do not feed.
func (r *Restorer) cancel(a *attempt) {
	for _, s := range r.sources.All {
		if a.mayAsk(s) {
			s.letDowns++
		}
	}
	r.abandonChunks(a)
	a.cancelled = true
	r.effects.Cancel = true
}

func (r *Restorer) abandonChunks(a *attempt) {
	for _, c := range a.calls() {
		r.abandon(c)
	}
	a.window = nil
}

// Receiving notes how many bytes of an answer have come.
func (r *Restorer) Receiving(id uint64, bytes int) {
	if r.attempt == nil {
		return
	}
	if c := r.attempt.find(id); c != nil && bytes > c.received {
		c.chunk.race.Received(c, bytes-c.received)
		c.received = bytes
	}
}

// Answered takes what came of a request.
func (r *Restorer) Answered(now time.Duration, answer Checked) {
	for _, s := range r.sources.All {
		if s.listing == answer.id {
			r.listed(now, s, &answer)
		}
	}
	if r.attempt == nil {
		return
	}
	c := r.attempt.find(answer.id)
	if c == nil {
		return
	}
	c.end()
	if answer.failed {
		c.source.fail(now)
		return
	}
	c.source.failures = 0
	c.chunk.from = c.source
	c.chunk.data = answer.chunk
	for _, slower := range c.chunk.race.Runners() {
		slower.source.fail(now)
		r.abandon(slower)
	}
}

// Taken notes that the application has taken one more chunk in a call.
func (r *Restorer) Taken(id uint64) {
	if a := r.attempt; a != nil && a.id == id {
		a.taken++
	}
}

// Restored takes the end of a call, with the root that the application then has.
func (r *Restorer) Restored(now time.Duration, id uint64, root []byte, err error) {
	a := r.attempt
	if a == nil || a.id != id {
		return
	}
	r.attempt = nil
	r.retryAt = now + retryPause
	r.abandonChunks(a)
	switch {
	case err == nil && bytes.Equal(root, a.root):
		r.done = a.Height
		return
	case a.cancelled:
		return
	case err != nil:
		r.effects.Failure = fmt.Sprintf("the application refused the snapshot at height %d: %.300q", a.Height, err)
	default:
		r.effects.Failure = fmt.Sprintf("the snapshot at height %d gave the root %x, and %x is certified", a.Height, root, a.root)
	}
	r.solo = true
	for _, s := range r.sources.All {
		if a.mayAsk(s) && (a.only != nil || len(a.used) == 0) {
			s.letDowns++
		}
	}
}

// Progress says how far the restore has come, the height of the latest snapshot that was tried, and whether it waits in vain.
func (r *Restorer) Progress(now time.Duration) (text string, target uint64, stuck bool) {
	if a := r.attempt; a != nil {
		text = fmt.Sprintf("restoring the snapshot at height %d: %d of %d chunks, from %d peers", a.Height, a.taken, a.Chunks, len(a.used))
		return text, a.Height, now-a.movedAt >= firstPatience/2
	}
	return fmt.Sprintf("state sync waits for a good snapshot, which none of %d peers has offered; connect to a peer whose application makes snapshots, "+
		"or start without state sync", r.sources.Len()), r.tried, true
}
