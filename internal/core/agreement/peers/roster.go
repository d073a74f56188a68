// Package peers keeps what we know of the members from their envelopes alone:
// which arrived, how quickly, and how much work each member may still cause.
// It looks at no vote.
package peers

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Roster is the members of one epoch.
type Roster struct {
	Pace
	committee *committee.Committee
	counters  *limits.Counters
	members   []member
	slowest   []int // reused by Queueing
}

type member struct {
	window  window
	bulk    window // apart, as bulk envelopes fall behind the others
	transit transit
	heard   bool
	heardAt time.Duration
	coin    uint32
	retired bool

	// Anyone can replay a member's envelopes, so those are paid for apart.
	work, replays, answers limits.Allowance
}

// Arrival is what an envelope's number says about it.
type Arrival uint8

// The arrivals, from the least news to the most.
const (
	Excess    Arrival = iota // its sender is over its rate: treat it as lost
	Direct                   // an answer to an observer, which has no number
	Bygone                   // from before the sender's latest restart
	Repeat                   // or overtaken by many others
	Late                     // news, but not the sender's latest
	Latest                   // the usual one
	Restarted                // the first that we get of a run
)

// Fresh reports whether the envelope is news.
func (a Arrival) Fresh() bool { return a >= Late }

// New returns a roster that has heard from nobody.
func New(c *committee.Committee, counters *limits.Counters) *Roster {
	return &Roster{Pace: newPace(c.Size()), committee: c, counters: counters, members: make([]member, c.Size())}
}

// Hear charges an envelope to its sender, and notes its arrival.
func (r *Roster) Hear(now time.Duration, v *wire.Verified) Arrival {
	m := &r.members[v.Sender]
	kept := &m.window
	if v.Bulk {
		kept = &m.bulk
	}
	window := *kept
	arrival := window.classify(v.Number, v.BulkBefore)
	if v.Bulk {
		// Its wait in a queue for blocks says nothing of the votes' pace, nor of a restart.
		arrival = min(arrival, Late)
	}
	allowance := &m.replays
	if arrival.Fresh() {
		allowance = &m.work
	}
	if !allowance.Left(now, limits.WorkRate) {
		r.counters.VotesDropped += uint64(len(v.Votes))
		return Excess
	}
	allowance.Spend(limits.UnitsToSign + len(v.Votes) + len(v.Sealed)/limits.BytesPerUnit)
	*kept = window
	if arrival >= Latest {
		m.transit.observe(now, v.Uptime, arrival == Restarted)
		m.heard = true
		m.heardAt = now
		m.coin = v.Coin
		m.retired = false
	}
	m.retired = m.retired || v.Retired
	return arrival
}

// Drop gives up votes because their sender is over a limit. To repair, that is
// one more lost envelope.
func (r *Roster) Drop(member int, kinds wire.Kinds) {
	r.counters.VotesDropped += uint64(kinds.Len())
	r.members[member].window.forget()
}

// Answers is what a member's requests and quotes are paid from.
func (r *Roster) Answers(member int) *limits.Allowance { return &r.members[member].answers }

// Seen tells each member which of its envelopes we have.
func (r *Roster) Seen() []wire.Range {
	seen := make([]wire.Range, len(r.members))
	for i := range r.members {
		seen[i] = r.members[i].window.seen()
	}
	return seen
}

// Silent reports whether nothing has come from a member for so long, or at all.
func (r *Roster) Silent(now time.Duration, member int, period time.Duration) bool {
	m := &r.members[member]
	return member != r.committee.Self && (!m.heard || now-m.heardAt >= period)
}

// NoteInterval is how often a busy member tells what it holds; an idle one takes
// three times as long. Each note costs every member, so large committees send fewer.
func (r *Roster) NoteInterval() time.Duration {
	return max(time.Second, time.Duration(len(r.members))*100*time.Millisecond)
}

// OtherCoin reports whether a member says that it uses another coin than ours.
func (r *Roster) OtherCoin(member int) bool {
	coin := r.members[member].coin
	return coin != 0 && coin != r.committee.CoinID
}

// Retired reports whether a member says that it has deleted the epoch.
func (r *Roster) Retired(member int) bool { return r.members[member].retired }

// Tick brings the pace up to date.
func (r *Roster) Tick(now time.Duration) {
	r.queueing = r.Queueing(now)
	for i := range r.members {
		if r.members[i].window.newLoss() {
			r.lossAt = now
		}
	}
}

// Queueing returns the longest queueing that more than f weight has met of
// late, so the faulty alone cannot slow us down.
func (r *Roster) Queueing(now time.Duration) time.Duration {
	r.slowest = r.slowest[:0]
	for i := range r.members {
		if r.members[i].transit.current(now) > 0 {
			r.slowest = append(r.slowest, i)
		}
	}
	queued := func(member int) time.Duration { return r.members[member].transit.queued }
	slices.SortFunc(r.slowest, func(a, b int) int { return cmp.Compare(queued(b), queued(a)) })
	var weight uint64
	for _, member := range r.slowest {
		weight += r.committee.Weights[member]
		if weight > r.committee.MaxFaulty {
			return queued(member)
		}
	}
	return 0
}
