package syncer

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/race"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	// maxRanges is how many runs of payloads are fetched at once.
	maxRanges = 8
	// period is how long a peer has to show its pace.
	period = 2 * time.Second
)

// transfer is one thing that is being fetched: further headers, or a run of payloads.
type transfer struct {
	headers []*chain.Header // of the payloads; nil for further headers
	race    race.Race[*call]
}

func (t *transfer) covers(height uint64) bool {
	return len(t.headers) > 0 && height >= t.headers[0].Height && height <= t.headers[len(t.headers)-1].Height
}

func (t *transfer) isNewRun() bool { return t.headers != nil && len(t.race.Runners()) == 0 }

func (t *transfer) flows() bool {
	return !t.race.Stalled() && slices.ContainsFunc(t.race.Runners(), func(c *call) bool { return c.received > 0 })
}

func (t *transfer) peers() (asked []*peer) {
	for _, c := range t.race.Runners() {
		asked = append(asked, c.peer)
	}
	return asked
}

// call is a request that has not been answered or abandoned.
type call struct {
	Request
	peer     *peer
	transfer *transfer
	askedAt  time.Duration
	received int
}

// transfers are the requests that are out.
type transfers struct {
	all       []*transfer
	abandoned []uint64
}

func (ts *transfers) find(id uint64) *call {
	for _, t := range ts.all {
		for _, c := range t.race.Runners() {
			if c.ID == id {
				return c
			}
		}
	}
	return nil
}

func (ts *transfers) asked(height uint64) bool {
	return slices.ContainsFunc(ts.all, func(t *transfer) bool { return t.covers(height) })
}

// count returns how many runs of payloads are out, and whether headers are.
func (ts *transfers) count() (ranges int, headers bool) {
	for _, t := range ts.all {
		if t.headers == nil {
			headers = true
		} else {
			ranges++
		}
	}
	return ranges, headers
}

func (ts *transfers) enter(now time.Duration, t *transfer, p *peer, request Request) {
	if len(t.race.Runners()) == 0 {
		ts.all = append(ts.all, t)
	}
	p.owes++
	p.askedAt = now
	t.race.Enter(now, period, &call{Request: request, peer: p, transfer: t, askedAt: now})
}

// end forgets a call, and its transfer if no other peer is asked for that.
func (ts *transfers) end(c *call) {
	c.peer.owes--
	c.transfer.race.Leave(c)
	if len(c.transfer.race.Runners()) == 0 {
		ts.all = slices.DeleteFunc(ts.all, func(t *transfer) bool { return t == c.transfer })
	}
}

// abandon ends a call whose answer we no longer want.
func (ts *transfers) abandon(c *call) {
	ts.end(c)
	ts.abandoned = append(ts.abandoned, c.ID)
}

// review abandons the loser of each race, and the transfers that have become needless.
func (ts *transfers) review(now time.Duration, needed func(*transfer) bool) {
	for _, t := range slices.Clone(ts.all) {
		if loser, lost := t.race.Review(now, period); lost {
			loser.peer.fail(now, stallWeight)
			ts.abandon(loser)
		}
		if !needed(t) {
			ts.drop(now, t)
		}
	}
}

// drop abandons a transfer. A peer that has had its period and sent less than another has stalled.
func (ts *transfers) drop(now time.Duration, t *transfer) {
	for _, c := range t.race.Runners() {
		if now-c.askedAt >= period {
			c.peer.fail(now, stallWeight)
		}
		ts.abandon(c)
	}
}
