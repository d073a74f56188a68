package sim

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// Property is something that the simulator checks in every execution.
type Property string

// The properties.
const (
	Termination Property = "termination" // every correct validator decides
	Validity    Property = "validity"    // decisions lie between the correct inputs
	Agreement   Property = "agreement"   // decisions are adjacent; equal in exact agreement
	Binding     Property = "binding"     // after the first decision, one value at most can be decided
	Consistency Property = "consistency" // no correct validator repeats or contradicts a vote
	Time        Property = "time"        // the last decision comes within the algorithm's bound
)

// Violation is a broken property.
type Violation struct {
	Property Property
	Detail   string
}

// Error names the property and says how it broke.
func (v *Violation) Error() string { return string(v.Property) + " is broken: " + v.Detail }

// fail keeps the first violation, which ends the execution.
func (w *world) fail(p Property, format string, args ...any) {
	if w.violation == nil {
		w.violation = &Violation{p, fmt.Sprintf(format, args...)}
	}
}

// decide records a decision and checks it against the inputs and the others.
func (w *world) decide(member int, d protocol.Decision) {
	w.log.decision(w, member, d)
	if !d.ValidFor(w.values, w.params.Refinement) {
		w.fail(Validity, "v%d decided %s, but the correct inputs are %q", member, w.describe(d), w.values)
	}
	for _, other := range w.decisions {
		// Exact outputs are leaves or the centre, so they are adjacent only if equal.
		if d.Distance(other.Decision) > 1 {
			w.fail(Agreement, "v%d decided %s and v%d decided %s",
				other.member, w.describe(other.Decision), member, w.describe(d))
		}
	}
	w.decisions = append(w.decisions, decision{member, d})
}

func (w *world) checkConsistency(member int, v vote) {
	perValue := v.Kind == protocol.Echo || v.Kind == protocol.Support
	i := slices.IndexFunc(w.members[member].sent, func(old vote) bool {
		return old.Round == v.Round && old.Kind == v.Kind && (!perValue || old.Value == v.Value)
	})
	if i >= 0 {
		w.fail(Consistency, "v%d sent %s after %s", member, w.show(v), w.show(w.members[member].sent[i]))
	}
}

func (w *world) checkTermination() {
	for i, m := range w.members {
		if !w.roles[i].correct() || m.decided {
			continue
		}
		if w.stalled = w.starved(); !w.stalled {
			w.fail(Termination, "every message has arrived and v%d has not decided", i)
		}
	}
}

func (w *world) checkTime() {
	if w.exact || w.restarts() {
		return
	}
	if took, bound := w.delays(), delayBound(w.params); took > float64(bound) {
		w.fail(Time, "the last decision took %.3f message delays, and the bound is %d", took, bound)
	}
}

// delays measures time as the paper does: from the last correct validator's
// start to the last one's decision, in units of the longest that a message
// between correct validators had been under way by then.
func (w *world) delays() float64 {
	longest := ticks(1)
	for i := range w.events {
		e := &w.events[i]
		if e.kind != delivery || e.vote.Kind == timeout || !w.roles[e.from].correct() || !w.roles[e.to].correct() {
			continue
		}
		arrived := w.lastFirst
		if e.done {
			arrived = min(arrived, e.happened)
		}
		longest = max(longest, arrived-e.sent)
	}
	return float64(w.lastFirst-w.lastWake) / float64(longest)
}

// delayBound is the most message delays that an algorithm may take.
func delayBound(p protocol.Params) int {
	switch p.Algorithm {
	case protocol.CrashOneRound, protocol.ByzOneRound:
		return 1
	case protocol.Byz3:
		return 3 + 2*p.Refinement
	case protocol.Byz3Reduced:
		return 5 + 2*p.Refinement
	case protocol.Byz3Express:
		return 6 + 2*p.Refinement
	default:
		return p.Refinement
	}
}
