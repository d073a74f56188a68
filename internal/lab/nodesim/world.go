package nodesim

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// world is one execution.
type world struct {
	dice
	*plan
	now      time.Duration
	agenda   agenda
	network  *network
	nodes    []*node // the correct ones
	liars    []*liar
	referee  *referee
	auditor  *auditor      // of a chain
	stamps   *stampAuditor // likewise
	plot     plot
	hooks    hooks
	tampers  tampers
	trace    uint64
	steps    int
	finished bool
	failure  *Failure
	journal  *journal // nil unless a transcript is wanted
}

// tampers let a test choose the plan, and plant faults in the shell to show that the checks notice.
type tampers struct {
	subject      Subject
	trial        *trial
	plan         func(*plan)
	sendUnsynced bool
	deaf         func(*wire.Verified) bool
}

// Failure is a broken promise.
type Failure struct {
	Property string
	Detail   string
	key      *wire.Key
}

func (f *Failure) Error() string { return f.Property + ": " + f.Detail }

func play(seed uint64, t tampers, j *journal) *world {
	w := setUp(seed, t, j)
	w.run()
	return w
}

func (w *world) run() {
	defer func() { // so that the seed is named
		if cause := recover(); cause != nil {
			w.fail("no panic", nil, fmt.Sprintf("%v\n%s", cause, debug.Stack()))
		}
	}()
	for !w.finished && w.failure == nil {
		next := w.agenda.pop()
		w.now = next.at
		next.do()
	}
}

func setUp(seed uint64, t tampers, j *journal) *world {
	w := &world{dice: dice{rand.New(rand.NewPCG(seed, 0x6e6f646573))}, tampers: t, journal: j, trace: seed}
	if t.trial != nil {
		w.plan = t.trial.plan()
	} else {
		w.plan = t.subject.draw(w.dice, seed)
	}
	watch := watchProgress
	if w.chain != nil {
		drawFeatures(w.dice, w.plan)
		w.plot = newPlot()
		watch = watchChain
	}
	if t.plan != nil {
		t.plan(w.plan)
	}
	w.network, w.referee, w.auditor = newNetwork(w), newReferee(w), newAuditor(w)
	for id, faulty := range w.faulty {
		if faulty {
			w.liars = append(w.liars, newLiar(w, id))
		} else {
			w.nodes = append(w.nodes, newCorrectNode(w, id))
		}
	}
	if w.theme == coinRounds {
		splitTheBits(w)
	}
	if w.trial == nil {
		unleash(w)
	}
	if w.chain != nil {
		beginFeatures(w)
	}
	w.at(w.storm, func() { watch(w) })
	return w
}

// node returns nil unless the node is correct.
func (w *world) node(id int) *node {
	if i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.id == id }); i >= 0 {
		return w.nodes[i]
	}
	return nil
}

// liar returns nil unless the node is faulty.
func (w *world) liar(id int) *liar {
	if i := slices.IndexFunc(w.liars, func(l *liar) bool { return l.id == id }); i >= 0 {
		return w.liars[i]
	}
	return nil
}

func (w *world) calm() bool { return w.now >= w.storm }

func (w *world) at(when time.Duration, do func()) { w.agenda.push(max(when, w.now), do) }

func (w *world) after(delay time.Duration, do func()) { w.at(w.now+delay, do) }

// mix adds to the hash of all that has happened.
func (w *world) mix(n uint64) { w.trace = (w.trace ^ n ^ w.trace>>29) * 0x9e3779b97f4a7c15 }

func (w *world) fail(property string, key *wire.Key, detail string) {
	if w.failure == nil {
		w.failure = &Failure{property, detail, key}
	}
}

// note adds a line to the transcript, about one instance or, with nil, about all.
func (w *world) note(key *wire.Key, line func() string) {
	if w.journal != nil {
		w.journal.lines = append(w.journal.lines, entry{key, fmt.Sprintf("%9.3fs %s", w.now.Seconds(), line())})
	}
}

// agenda is a heap of what is to happen, by time and then by order of arrival.
type agenda struct {
	heap  []appointment
	count uint64
}

type appointment struct {
	at    time.Duration
	order uint64
	do    func()
}

func (a *appointment) before(b *appointment) bool {
	return a.at < b.at || a.at == b.at && a.order < b.order
}

func (a *agenda) push(at time.Duration, do func()) {
	a.count++
	a.heap = append(a.heap, appointment{at, a.count, do})
	for h, i := a.heap, len(a.heap)-1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (a *agenda) pop() appointment {
	first, h := a.heap[0], a.heap[:len(a.heap)-1]
	a.heap[0], a.heap = a.heap[len(h)], h
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
}
