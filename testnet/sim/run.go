package sim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// Result is what one execution showed.
type Result struct {
	// Violation is nil if every property held.
	Violation *Violation
	// Transcript tells the execution, or the futures that break a property.
	Transcript []string
	// Delays is the time to the last decision, in message delays.
	Delays float64
	// Messages counts those of correct validators; a broadcast is n messages.
	Messages int
	// Rounds is how many rounds exact agreement needed after round 0.
	Rounds int

	// Stalled is set if validators that differ on the coin came to a halt. They
	// are promised safety only.
	Stalled bool

	grades  [3]int // how many decisions had each
	futures int    // continuations played
	witness []int  // the futures that show the violation
}

// Run plays the execution with the given seed. The error is about the Config.
func Run(c Config, seed uint64) (Result, error) {
	if err := c.validate(); err != nil {
		return Result{}, err
	}
	return new(player).replay(c.plan(seed)), nil
}

// player plays plans, one after another, in the same memory.
type player struct{ last *world }

// play plays a plan and its other futures, up to the first violation.
func (pl *player) play(p *plan) (r Result) {
	var branches branchCheck
	for future := 0; future <= p.forks(); future++ {
		w := pl.playFuture(p, future, nil)
		if future == 0 {
			r = Result{Delays: w.delays(), Messages: w.messages, Rounds: w.round, grades: countGrades(w.decisions)}
			r.Stalled = w.stalled
		}
		r.futures = future
		if w.violation != nil {
			r.Violation, r.witness = w.violation, []int{future}
			break
		}
		if r.Violation = branches.add(w, future); r.Violation != nil {
			r.witness = []int{branches.future, future}
			break
		}
	}
	return r
}

// replay is play with a transcript.
func (pl *player) replay(p *plan) Result {
	r := pl.play(p)
	if r.Violation == nil {
		r.witness = []int{0}
	}
	for _, future := range r.witness {
		log := newTranscript(p)
		pl.playFuture(p, future, log)
		r.Transcript = appendFork(r.Transcript, log.lines)
	}
	return r
}

func (pl *player) playFuture(p *plan, future int, log *transcript) *world {
	pl.last = newWorld(p, pl.last)
	pl.last.log = log
	pl.last.runFuture(future)
	return pl.last
}

// appendFork adds a second future to a transcript, less the past that they share.
func appendFork(first, second []string) []string {
	if first == nil {
		return second
	}
	shared := 0
	for shared < min(len(first), len(second)) && first[shared] == second[shared] {
		shared++
	}
	return slices.Concat(first, []string{"or, from the first decision on:"}, second[shared:])
}

func countGrades(decisions []decision) (grades [3]int) {
	for _, d := range decisions {
		if d.Value == protocol.Bottom {
			grades[0]++
		} else {
			grades[d.Grade]++
		}
	}
	return grades
}
