package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// Binding is about futures that did not happen, so one run cannot show it broken.
// An execution is therefore played again up to its first decision, several times,
// and each time continued differently. All those futures must name one value.

// forks is the number of continuations worth playing.
func (p *plan) forks() int {
	if !p.binding || len(p.values) < 2 {
		return 0
	}
	return p.continuations
}

// runFuture plays the execution itself (future 0) or one of its continuations,
// until nothing is left to deliver.
func (w *world) runFuture(future int) {
	for w.step() {
		if future > 0 && len(w.decisions) > 0 && w.violation == nil {
			w.divert(future)
			future = 0
		}
	}
	w.checkTermination()
	w.checkTime()
}

// divert hands the rest of the execution to another adversary. Each of the first
// few works for one of the inputs; the others are drawn at random.
func (w *world) divert(future int) {
	w.rng = rand.New(rand.NewPCG(w.seed, uint64(1+future)))
	schedule, strategy := pick(w.rng, generalSchedules), pick(w.rng, strategies)
	if future <= min(len(w.values), (w.continuations+1)/2) {
		favourite := w.values[future-1]
		schedule, strategy = favouring(favourite), championing(favourite)
	}
	w.scheduler = schedule.build(w)
	lies := w.params.Algorithm.Byzantine()
	w.retime(lies)
	if !lies {
		w.log.note(w, "the run forks: scheduler %s", schedule.name)
		return
	}
	w.log.note(w, "the run forks: scheduler %s, faulty validators %s", schedule.name, strategy.name)
	for i := range w.members {
		if !w.roles[i].correct() {
			w.members[i].puppet = strategy.build(w, i)
			w.members[i].puppet.wake()
		}
	}
}

// retime lets the new scheduler choose when the messages under way arrive. Lies
// under way can be dropped, which is as if they came after every decision.
func (w *world) retime(dropLies bool) {
	pending := slices.Clone(w.queue)
	for _, id := range w.held {
		pending = append(pending, due{event: id})
	}
	w.queue, w.held = w.queue[:0], w.held[:0]
	for _, d := range pending {
		switch e := &w.events[d.event]; {
		case e.kind != delivery:
			w.queue.push(d)
		case !dropLies || w.roles[e.from].correct():
			w.queue.push(due{w.now + w.scheduler.delay(e), d.event})
		}
	}
}

// branchCheck follows the values decided in the futures of one execution.
type branchCheck struct {
	first  protocol.Decision
	future int // where first was decided
}

func (c *branchCheck) add(w *world, future int) *Violation {
	for _, d := range w.decisions {
		switch {
		case d.Value == protocol.Bottom:
		case c.first.Value == protocol.Bottom:
			c.first, c.future = d.Decision, future
		case d.Value != c.first.Value:
			return &Violation{Binding, fmt.Sprintf("after v%d decided %v, one future decides %v and another %v",
				w.decisions[0].member, w.decisions[0].Decision, c.first, d.Decision)}
		}
	}
	return nil
}
