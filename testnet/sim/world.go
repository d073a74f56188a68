package sim

import (
	"math/rand/v2"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// world is one execution in progress: the validators and the network.
type world struct {
	*plan
	rng       *rand.Rand
	scheduler scheduler
	members   []member

	now    ticks
	events []event // all that were ever scheduled
	queue  queue
	held   []int // events that the scheduler keeps back

	decisions []decision
	violation *Violation
	stalled   bool  // for want of shares, which is no violation with mixed coins
	lastWake  ticks // of a correct validator
	lastFirst ticks // when the last correct validator first decided
	round     int   // the highest that a correct validator entered undecided
	messages  int   // sent by correct validators
	log       *transcript
}

// member is a correct validator, with a process, or a faulty one, with a puppet.
type member struct {
	process process
	puppet  puppet
	sent    []vote // its disk
	decided bool
	// reported is false again after a restart, as a second decision must be safe too.
	reported bool
}

type decision struct {
	member int
	protocol.Decision
}

type eventKind uint8

const (
	delivery eventKind = iota
	wakeUp
	restart
)

// event is something that happens to member to. Only a delivery has a sender.
type event struct {
	vote     vote
	from, to int
	sent     ticks
	happened ticks
	kind     eventKind
	done     bool
}

// newWorld sets a plan up. It reuses the memory of an earlier world, if given one.
func newWorld(p *plan, spent *world) *world {
	w := &world{plan: p, rng: rand.New(rand.NewPCG(p.seed, 1)), members: make([]member, len(p.roles))}
	if spent != nil {
		w.events, w.queue, w.held = spent.events[:0], spent.queue[:0], spent.held[:0]
	}
	w.reportBeginning()
	w.scheduler = p.schedule.build(w)
	for i, r := range p.roles {
		if r.correct() {
			w.members[i] = member{process: p.newProcess(w, i), sent: make([]vote, 0, 8)}
		} else {
			w.members[i].puppet = r.strategy.build(w, i)
		}
		w.enqueue(event{kind: wakeUp, to: i}, r.wakes)
		for _, at := range r.restarts {
			w.enqueue(event{kind: restart, to: i}, at)
		}
	}
	return w
}

// step plays the next event and reports whether to go on.
func (w *world) step() bool {
	next, ok := w.nextEvent()
	if !ok || w.violation != nil {
		return false
	}
	w.events[next].done, w.events[next].happened = true, w.now
	e := w.events[next]
	if puppet := w.members[e.to].puppet; puppet == nil {
		w.play(e)
	} else if e.kind == wakeUp {
		puppet.wake()
	} else {
		puppet.receive(e.from, e.vote)
	}
	return true
}

// nextEvent advances the clock to the next event that the scheduler lets through.
// When it holds all that are left it must give one up: links are reliable.
func (w *world) nextEvent() (int, bool) {
	keeper, _ := w.scheduler.(gatekeeper)
	for len(w.queue) > 0 {
		next := w.queue.pop()
		w.now = next.at
		if e := &w.events[next.event]; keeper == nil || e.kind != delivery || !keeper.holds(e) {
			return next.event, true
		}
		w.held = append(w.held, next.event)
	}
	if len(w.held) == 0 {
		return 0, false
	}
	i, last := w.rng.IntN(len(w.held)), len(w.held)-1
	next := w.held[i]
	w.held[i], w.held = w.held[last], w.held[:last]
	w.now++
	return next, true
}

// play lets a correct validator take a step.
func (w *world) play(e event) {
	m := &w.members[e.to]
	var out []vote
	switch e.kind {
	case wakeUp:
		w.lastWake = w.now
		out = m.process.start(w.roles[e.to].input)
	case restart:
		m.process, m.reported = w.newProcess(w, e.to), false
		out = m.process.restore(m.sent)
		w.repair(e.to)
	case delivery:
		out = m.process.receive(e.from, e.vote)
	}
	w.log.step(w, e, out)
	w.reportStep(e, out)
	if d, ok := m.process.decision(); ok && !m.reported {
		if !m.decided {
			w.lastFirst = w.now
		}
		m.decided, m.reported = true, true
		w.decide(e.to, d)
	}
	for _, v := range out {
		w.broadcast(e.to, v)
	}
}

// repair sends a restarted validator all that correct ones have sent so far.
func (w *world) repair(to int) {
	for from := range w.members {
		for _, v := range w.members[from].sent {
			w.post(from, to, v)
		}
	}
}

func (w *world) broadcast(from int, v vote) {
	w.checkConsistency(from, v)
	m := &w.members[from]
	m.sent = append(m.sent, v)
	if !m.decided {
		w.round = max(w.round, v.Round)
	}
	w.messages += len(w.members)
	for to := range w.members {
		w.post(from, to, v)
	}
	if keeper, ok := w.scheduler.(gatekeeper); ok {
		keeper.observe(from, v)
		w.held = slices.DeleteFunc(w.held, func(id int) bool {
			release := !keeper.holds(&w.events[id])
			if release {
				w.queue.push(due{w.now + 1, id})
			}
			return release
		})
	}
}

// post sends a message, which takes as long as the scheduler likes.
func (w *world) post(from, to int, v vote) {
	w.events = append(w.events, event{vote: v, from: from, to: to, sent: w.now})
	id := len(w.events) - 1
	w.queue.push(due{w.now + w.scheduler.delay(&w.events[id]) + w.holdOn(to, v), id})
}

// postAt sends a faulty validator's message, or a timer, so that it arrives at a chosen time.
func (w *world) postAt(at ticks, from, to int, v vote) {
	w.enqueue(event{vote: v, from: from, to: to, sent: w.now}, at+w.holdOn(to, v))
}

func (w *world) enqueue(e event, at ticks) {
	w.events = append(w.events, e)
	w.queue.push(due{at, len(w.events) - 1})
}

// upTo returns a random time from 1 to limit.
func (w *world) upTo(limit ticks) ticks { return 1 + ticks(w.rng.Int64N(int64(limit))) }

// valuesOf returns the values that correct validators may start a round with.
func (w *world) valuesOf(round int) []protocol.Value {
	if round > 0 {
		return bits
	}
	return w.values
}

// valueOrBottom picks one of a round's values, or ⊥.
func (w *world) valueOrBottom(round int) protocol.Value {
	values := w.valuesOf(round)
	if i := w.rng.IntN(len(values) + 1); i < len(values) {
		return values[i]
	}
	return protocol.Bottom
}

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }
