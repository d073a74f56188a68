package core

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

const (
	tick      = 2 * time.Millisecond
	buildTime = 200 * time.Millisecond
)

var testLimits = Limits{MaxTxSize: 4096, MaxTxs: 2000, MaxBytes: 4 << 20, PeerBytes: 4 << 20, BlockSize: 64 << 10, PeerRate: 4 << 20, TTL: time.Minute}

// world runs pools in virtual time, over links with delays, beside a model of a chain.
type world struct {
	random    *rand.Rand
	now       time.Duration
	nodes     []*node
	wires     []*wire
	committee []Member
	pipelined bool

	slots   []slot // those that have been proposed
	tamper  func(txs [][]byte) [][]byte
	waiting time.Duration // since when the open slot's proposer has waited

	submitted map[string][]string // by sender, in order
	heights   map[string][]uint64
	log       []string
	bytes     int
}

// slot is final at a time, and each node learns of that after its own lag.
type slot struct {
	height  uint64
	record  *Record
	finalAt time.Duration
}

type node struct {
	*Pool
	name  string
	lag   time.Duration
	slots int // how many it has seen end

	down  bool
	drops bool // it takes runs, and neither proposes nor relays them
	lies  bool // it claims to be next to every validator, and drops runs
}

// wire is one direction of a link.
type wire struct {
	from, to *node
	out, in  *Link
	delay    time.Duration
	frames   []frame
	readAt   time.Duration
}

type frame struct {
	bytes []byte
	at    time.Duration
}

func newWorld(seed uint64, validators, others int, limits Limits) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 0)), submitted: map[string][]string{}, heights: map[string][]uint64{}}
	for i := range validators + others {
		n := &node{Pool: New(limits), name: fmt.Sprint("node", i), lag: w.between(0, 10)}
		n.Jump(0)
		n.Recalled()
		if i < validators {
			w.committee = append(w.committee, Member{byte(i + 1)})
			n.Prove(Hello{Member: w.committee[i]})
		} else {
			n.lag += w.between(0, 60)
		}
		w.nodes = append(w.nodes, n)
	}
	return w
}

func (w *world) between(low, high int) time.Duration {
	return time.Duration(low+w.random.IntN(high-low+1)) * time.Millisecond
}

func (w *world) connect(i, j int) {
	a, b := w.nodes[i], w.nodes[j]
	ab, ba, delay := a.Connect(w.now, b.name), b.Connect(w.now, a.name), w.between(1, 30)
	for _, x := range []*wire{{from: a, to: b, out: ab, in: ba, delay: delay}, {from: b, to: a, out: ba, in: ab, delay: delay}} {
		x.from.Speaking(x.out, true)
		x.to.Hearing(x.in, true)
		if x.from.lies {
			var claims Routes
			for _, member := range w.committee {
				claims = append(claims, Route{member, 1})
			}
			x.frames = append(x.frames, frame{bytes: claims.appendTo(nil)})
		}
		w.wires = append(w.wires, x)
	}
}

func (w *world) mesh(first, end int) {
	for i := first; i < end; i++ {
		for j := i + 1; j < end; j++ {
			w.connect(i, j)
		}
	}
}

func (w *world) crash(n *node) {
	n.down = true
	w.wires = slices.DeleteFunc(w.wires, func(x *wire) bool {
		if x.from == n {
			x.to.Disconnect(x.in)
		}
		return x.from == n || x.to == n
	})
}

// submit gives a node a sender's next transaction.
func (w *world) submit(n *node, sender string, size int) error {
	if !n.hasRoom(size) { // and so nothing is displaced
		return ErrFull
	}
	tx := fmt.Sprintf("%-*s", size, fmt.Sprint(sender, " ", len(w.submitted[sender])))
	err := n.Submit(w.now, idOf(tx), []byte(tx), Rank{Sender: sender}, n.Round())
	if err == nil {
		w.submitted[sender] = append(w.submitted[sender], tx)
	}
	return err
}

func idOf(tx string) ID { return IDs([][]byte{[]byte(tx)})[0] }

func (w *world) run(d time.Duration, each func()) {
	for end := w.now + d; w.now < end; {
		each()
		w.step()
	}
}

func (w *world) step() {
	w.now += tick
	for _, n := range w.nodes {
		if !n.down {
			w.follow(n)
		}
	}
	for _, x := range w.wires {
		w.carry(x)
	}
	w.propose()
}

var errJunk = errors.New("it is junk")

func checkAll(p *Pool) {
	for job, ok := p.NextCheck(); ok; job, ok = p.NextCheck() {
		if strings.HasPrefix(string(job.Tx[:min(4, len(job.Tx))]), "junk") {
			p.Checked(job, 0, errJunk)
		} else {
			p.Checked(job, 0, nil)
		}
	}
}

func (w *world) follow(n *node) {
	for ; n.slots < len(w.slots) && w.slots[n.slots].finalAt+n.lag <= w.now; n.slots++ {
		if record := w.slots[n.slots].record; record != nil {
			n.Commit(*record, w.committee[n.slots%len(w.committee)])
		}
	}
	checkAll(n.Pool)
	view := &View{Slot: uint64(n.slots), Height: n.history.top, Committee: w.committee}
	for turn := range Lookahead {
		view.Proposers = append(view.Proposers, w.committee[(n.slots+turn)%len(w.committee)])
	}
	n.Step(w.now, view)
	n.News()
}

func (w *world) carry(x *wire) {
	for frames := x.from.Pull(w.now, x.out); len(frames) > 0; {
		size, n := binary.Uvarint(frames)
		message := frames[n : n+int(size)]
		frames = frames[n+int(size):]
		isRun := message[0] == kindRun || message[0] == kindRelayedRun
		if !x.from.lies && (!x.from.drops || !isRun) {
			x.frames = append(x.frames, frame{message, w.now + x.delay})
		}
	}
	for ; len(x.frames) > 0 && max(x.frames[0].at, x.readAt) <= w.now; x.frames = x.frames[1:] {
		message, err := Decode(x.frames[0].bytes)
		if err != nil {
			panic(err)
		}
		x.readAt = w.now + x.to.Receive(w.now, x.in, message, len(x.frames[0].bytes))
	}
}

// propose lets the open slot's proposer build, once it has committed the parent or, if pipelined, the grandparent.
func (w *world) propose() {
	n := w.nodes[len(w.slots)%len(w.committee)]
	var last slot
	if len(w.slots) > 0 {
		last = w.slots[len(w.slots)-1]
	}
	var parent map[ID]bool
	switch {
	case n.down || n.slots == len(w.slots):
	case w.pipelined && n.slots+1 == len(w.slots) && last.record != nil:
		parent = map[ID]bool{}
		for _, id := range last.record.IDs {
			parent[id] = true
		}
	default:
		w.waiting = w.now
		return
	}
	var txs [][]byte
	if !n.down && !n.drops {
		txs = n.Propose(parent, n.Round())
	}
	if len(txs) == 0 && w.now-w.waiting < buildTime {
		return
	}
	next := slot{height: last.height, finalAt: max(w.now+w.between(20, 40), last.finalAt+tick)}
	if len(txs) > 0 {
		next.height++
		next.record = w.record(next.height, txs)
	}
	w.slots = append(w.slots, next)
	w.waiting = w.now
}

func (w *world) record(height uint64, txs [][]byte) *Record {
	if w.tamper != nil {
		txs = w.tamper(txs)
	}
	record, err := RecordOf(height, Payload(txs))
	if err != nil {
		panic(err)
	}
	w.bytes += record.Size
	for _, tx := range txs {
		w.log = append(w.log, string(tx))
		w.heights[string(tx)] = append(w.heights[string(tx)], height)
	}
	return &record
}

// drain runs until no node holds anything, and then judges the log.
func (w *world) drain(patience time.Duration) error {
	holds := func(n *node) bool { return !n.down && len(n.entries) > 0 }
	for end := w.now + patience; w.now < end && slices.ContainsFunc(w.nodes, holds); {
		w.step()
	}
	bySender := map[string][]string{}
	for _, tx := range w.log {
		if len(w.heights[tx]) > 1 {
			return fmt.Errorf("%.20q was committed twice", tx)
		}
		sender, _, _ := strings.Cut(tx, " ")
		bySender[sender] = append(bySender[sender], tx)
	}
	for sender, txs := range w.submitted {
		if len(bySender[sender]) < len(txs) {
			return fmt.Errorf("%d of the %d of %s were never committed", len(txs)-len(bySender[sender]), len(txs), sender)
		}
		if !slices.Equal(bySender[sender], txs) {
			return fmt.Errorf("those of %s were committed out of order", sender)
		}
	}
	for _, n := range w.nodes {
		left := len(n.entries) + n.lanes.size + n.own.txs + n.own.bytes + len(n.own.victims) + len(n.own.bySender)
		if !n.down && (left > 0 || !n.lanes.empty() || !n.unchecked.empty()) {
			return fmt.Errorf("%s still holds something", n.name)
		}
	}
	return nil
}

// copies is how often the pools have sent each byte of the blocks.
func (w *world) copies() float64 {
	var sent uint64
	for _, n := range w.nodes {
		sent += n.Counters.BytesSent
	}
	return float64(sent) / float64(w.bytes)
}
