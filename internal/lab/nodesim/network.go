package nodesim

import (
	"fmt"
	"hash/crc32"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// network carries envelopes between nodes. In the storm it loses, delays and
// repeats them, and cuts links.
type network struct {
	w         *world
	ears      [][]func(*wire.Verified) // by node: a key may have several processes
	latency   time.Duration
	computers []computer // by node
	// Only a trial has these. In a storm each envelope travels alone, and takes no bandwidth.
	transports []*transport        // by node; nil while it is down
	envelopes  map[*byte]*envelope // by their sealed bytes

	loss, repeats float64
	lag           time.Duration // at most, for one message in four
	cuts          []cut
}

// cut loses what goes from one set of nodes to another, for a while or now and then.
type cut struct {
	from, to      uint // sets of nodes, as bits
	start, length time.Duration
	period        time.Duration // if it flaps
}

func newNetwork(w *world) *network {
	n := &network{
		w: w, ears: make([][]func(*wire.Verified), len(w.faulty)),
		latency: pick(w.dice, 2*time.Millisecond, 20*time.Millisecond, 150*time.Millisecond),
		loss:    pick(w.dice, 0, 0, 0.05, 0.3), repeats: pick(w.dice, 0, 0.2), lag: pick(w.dice, 0, 0, 300*time.Millisecond, 4*time.Second),
	}
	n.computers = make([]computer, len(w.faulty))
	if w.trial != nil {
		*n = network{w: w, ears: n.ears, computers: n.computers, latency: w.trial.latency}
		n.transports = make([]*transport, len(w.faulty))
		n.envelopes = map[*byte]*envelope{}
		for node := range n.computers {
			n.computers[node].hardware = w.trial.hardwareOf(node)
		}
		return n
	}
	if w.theme == sprint {
		away := uint(1) << pick(w.dice, w.correct()...)
		n.latency, n.lag, n.loss, n.cuts = 2*time.Millisecond, 0, n.loss/30, []cut{{from: ^away, to: away, start: w.upTo(w.storm / 4), length: w.storm}}
		return n
	}
	if correct := w.correct(); w.theme == straggler && len(correct) > 2 {
		for _, holder := range correct[2:] {
			n.cuts = append(n.cuts, cut{from: 1 << holder, to: 1 << correct[1], length: w.storm})
		}
		return n
	}
	for range w.IntN(4) {
		c := cut{from: w.UintN(1 << len(w.faulty)), start: w.upTo(w.storm) / time.Duration(1+w.IntN(8)), length: w.upTo(w.storm)}
		if w.oneIn(2) {
			c.from = 1 << w.IntN(len(w.faulty))
		}
		if c.to = ^c.from; w.oneIn(3) {
			c.length = 20*time.Millisecond + c.length/4
			c.period = 2 * c.length
		}
		back := c
		back.from, back.to = c.to, c.from
		n.cuts = append(n.cuts, pick(w.dice, []cut{c}, []cut{back}, []cut{c, back}, []cut{c, back})...)
	}
	return n
}

func (c *cut) holds(now time.Duration, from, to int) bool {
	since := now - c.start
	if c.period > 0 {
		since %= c.period
	}
	return c.from&(1<<from) != 0 && c.to&(1<<to) != 0 && since >= 0 && since < c.length
}

func (n *network) listen(node int, hear func(*wire.Verified)) {
	n.ears[node] = append(n.ears[node], hear)
}

// address says where a node's envelope goes.
type address struct {
	to int // a node, or everyone
	// recalled, unless it is nil, reports whether bulk data should leave no more.
	recalled func() bool
}

const everyone = -1

// post sends a correct node's envelope.
func (n *network) post(from int, v *wire.Verified, a address) {
	switch {
	case n.transports != nil && a.to == everyone:
		n.transports[from].publish(v, a.recalled)
	case n.transports != nil:
		n.transports[from].answer(a.to, v, a.recalled)
	case a.to == everyone:
		n.broadcast(from, v)
	default:
		n.send(from, a.to, v)
	}
}

// broadcast reaches everyone but the sender, as gossip does.
func (n *network) broadcast(from int, v *wire.Verified) {
	for to := range n.ears {
		if to != from {
			n.send(from, to, v)
		}
	}
	if !n.w.calm() && n.w.Float64() < n.repeats { // anyone may replay it, to its sender too
		n.w.after(n.w.upTo(n.w.storm), func() { n.send(from, n.w.IntN(len(n.ears)), v) })
	}
}

func (n *network) send(from, to int, v *wire.Verified) {
	if n.transports != nil {
		n.transports[from].tell(to, v)
	} else {
		n.carry(from, to, hintDelay(n.w, v), func() { n.deliver(to, v) })
	}
}

func (n *network) deliver(to int, v *wire.Verified) {
	n.w.mix(uint64(crc32.ChecksumIEEE(v.Sealed))<<8 | uint64(to))
	for _, hear := range n.ears[to] {
		hear(v)
	}
}

// delay is a link's latency. A stream's is steady, so that it keeps order, and the
// faulty have the quickest.
func (n *network) delay(from, to int) time.Duration {
	switch {
	case n.transports == nil:
		return n.latency/2 + n.w.upTo(n.latency/2)
	case n.w.faulty[from] || n.w.faulty[to]:
		return n.latency / 5
	}
	return n.latency - n.latency*time.Duration((from+to)%4)/8
}

func (n *network) carry(from, to int, delay time.Duration, arrive func()) {
	w := n.w
	delay += n.delay(from, to)
	if !w.calm() {
		for i := range n.cuts {
			if n.cuts[i].holds(w.now, from, to) {
				return
			}
		}
		if w.Float64() < n.loss {
			return
		}
		if n.lag > 0 && w.oneIn(4) {
			delay += w.upTo(n.lag)
		}
	}
	w.after(delay, arrive)
}

func (n *network) String() string {
	return fmt.Sprintf("latency %v; in the storm, loss %v, lag %v and %d cuts", n.latency, n.loss, n.lag, len(n.cuts))
}
