package core

import "time"

// View is where the chain stands at this node.
type View struct {
	Slot      uint64 // that is being decided
	Height    uint64 // of the head, which the application may not have committed yet
	Proposers []Member
	Committee []Member
}

// Lookahead is how many proposers a [View] should name, beginning with that of its slot.
const Lookahead = 32

const (
	maxLead = 8
	// After so many flights have arrived in a row, a nearer proposer is tried.
	leadProbe = 32

	// So many windows beyond the lead may be in flight, each to another proposer.
	depth       = 3
	minWindow   = 16 << 10
	firstWindow = 256 << 10

	minRest = 10 * time.Millisecond
	// Misses beyond the free ones double the pause before the next try.
	freeMisses   = 3
	firstBackoff = 10 * time.Millisecond
	maxBackoff   = time.Second
)

// flight is the front of one of our lanes, on its way to a block.
type flight struct {
	sent    int      // how many of the lane's entries
	slot    uint64   // by the end of which they should be in a block
	left    uint64   // the slot in which they left
	height  uint64   // of the head then
	holders []Member // who have been sent the lane's first entry
	misses  int
	retryAt time.Duration
}

// courier learns how far ahead, and how much, to send. Both follow from what
// became of earlier flights, so it needs to know nothing of the links' delays.
type courier struct {
	view    View
	entered time.Duration // when the view's slot began
	pace    time.Duration // the mean of slots that end in a block, in which a long wait counts little
	// Every slot before the settled one has had its block committed here. The awaited view is the next to be settled.
	settled uint64
	awaited View

	lead     int // how many proposers are passed over, as they would build before a run reached them
	streak   int
	window   int    // the bytes that one proposer may be sent
	flying   int    // the bytes that are in flight to all
	served   uint64 // the latest slot whose proposer took something that we had sent it
	adjusted uint64 // the slot of the last correction

	hindrance hindrance
}

func newCourier(blockSize int) courier { return courier{window: min(blockSize, firstWindow)} }

func (c *courier) observe(now time.Duration, view *View) {
	if view.Slot > c.view.Slot {
		took := (now - c.entered) / time.Duration(view.Slot-c.view.Slot)
		if view.Height > c.view.Height {
			c.pace += (min(took, c.patience()) - c.pace) / 8
		}
		if view.Slot-c.view.Slot > view.Height-c.view.Height { // a proposer had nothing, so there is no race to win
			c.lead /= 2
		}
		c.entered = now
	}
	c.view = *view
}

func (c *courier) settle(height uint64) {
	if c.awaited.Height <= height {
		c.settled = c.awaited.Slot
		c.awaited = c.view
	}
	if c.view.Height <= height {
		c.settled = c.view.Slot
	}
}

// resting reports whether the present proposer seems to be waiting for a transaction.
func (c *courier) resting(now time.Duration) bool { return now-c.entered > c.patience() }

func (c *courier) patience() time.Duration { return 2*c.pace + minRest }

// missed corrects the aim, once for all flights that left before the last correction.
// A proposer takes something from every origin that it has heard in time. So a flight
// came too late if the chain has grown, and its proposer took nothing of ours.
// Otherwise there was too much to carry, to check or to fit into the block.
func (c *courier) missed(f *flight) {
	if f.left < c.adjusted {
		return
	}
	c.adjusted = c.view.Slot
	c.streak = 0
	late := c.view.Height > f.height && f.slot != c.served
	if late {
		c.lead = min(c.lead+1, maxLead)
	}
	if c.flying >= c.window/2 && (!late || f.misses >= freeMisses) {
		c.window = max(c.window*3/4, min(c.window, minWindow))
	}
}

// overshot notes that the chain has come to rest before the turn that a flight was for.
func (c *courier) overshot(f *flight) {
	if f.left >= c.adjusted {
		c.adjusted = c.view.Slot + 1
		c.lead = max(c.lead-1, 0)
	}
}

// arrived learns from a block, before the lanes are tidied. Only the target's own
// block shows that a link delivers, and only one that left nothing behind shows that more would fit.
func (p *Pool) arrived(proposer Member) {
	c := &p.courier
	var took, leftOut bool
	for _, l := range p.lanes.appendLanes(nil) {
		f, aimed := &l.flight, l.target == proposer
		if aimed && f.sent > 0 {
			leftOut = leftOut || l.entries[f.sent-1].fate == pending
		}
		if l.entries[0].fate != committed {
			continue
		}
		f.holders = nil
		f.misses = 0
		if aimed && l.via != nil {
			l.via.doubt = 0
		}
		if aimed && f.sent > 0 {
			took = true
			c.served = f.slot
		}
	}
	if took && !leftOut {
		c.succeeded(p.limits.BlockSize)
	}
}

func (c *courier) succeeded(maxWindow int) {
	if c.flying >= c.window/2 {
		c.window = min(c.window+c.window/4, maxWindow)
	}
	c.streak++
	if c.streak >= leadProbe {
		c.streak = 0
		c.lead = max(c.lead-1, 0)
	}
}

// hindrance is the latest reason why transactions did not get through.
type hindrance struct {
	what string
	at   time.Duration
}

const hindranceLasts = 10 * time.Second

func (h hindrance) recent(now time.Duration) string {
	if now-h.at > hindranceLasts {
		return ""
	}
	return h.what
}

func (h hindrance) clause(now time.Duration) string {
	if what := h.recent(now); what != "" {
		return " (" + what + ")"
	}
	return ""
}
