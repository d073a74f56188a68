package sim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// slowScenario is the execution in the paper's appendix that drives byz3 to its
// time bound, less epsilon. The names are the paper's, with f = 2:
//
//	A = {v0}   p = v1   B = {v2, v3}   q = v4   F = {v5, v6}
//
// Only q has input "1". Just before everyone approves "0", F gets p to approve
// "1". That spoils the Echo2 quorum, and A and q can send Echo3 only when they
// have approved "1" too, two delays later.
//
// In byz3-reduced the same happens after the prelude, which turns "1" into ⊥.
// In byz3-express F offers "1" to q alone, which so keeps it through the prelude.
func slowScenario(a protocol.Algorithm, refinement int) *plan {
	const p, q, epsilon = 1, 4, unit / 125
	b := []int{2, 3}
	echoOne, approval := voteOf(0, protocol.Echo, "1"), 2*unit
	if a == protocol.Byz3Reduced {
		echoOne.Value, approval = protocol.Bottom, 4*unit
	}
	if a == protocol.Byz3Express {
		approval = 5 * unit
	}

	timing := &schedule{"of the slow scenario", func(*world) scheduler {
		return delayFunc(func(message *event) ticks {
			switch {
			case message.vote == echoOne && message.to == p && slices.Contains(b, message.from):
				return epsilon / 2
			case message.vote == echoOne && message.from == p:
				return unit - epsilon/2
			case a == protocol.Byz3Express && message.vote.Kind == protocol.Offer && message.from == q && message.to == q:
				return 1
			default:
				return unit
			}
		})
	}}
	lateEchoes := &strategy{"late echoes", func(w *world, self int) puppet {
		return &eachRound{act: func(int) {
			if a == protocol.Byz3Express {
				w.postAt(1, self, q, voteOf(0, protocol.Offer, "1"))
			}
			for _, to := range b {
				w.postAt(approval-epsilon, self, to, echoOne)
			}
			w.postAt(approval-epsilon/4, self, p, echoOne)
		}}
	}}

	zero, faulty := role{input: "0"}, role{input: "1", strategy: lateEchoes}
	scenario := &plan{
		params:     protocol.Params{Algorithm: a, Refinement: refinement, Weights: equalWeights(7), MaxFaulty: 2},
		roles:      []role{zero, zero, zero, zero, {input: "1"}, faulty, faulty},
		schedule:   timing,
		newProcess: newGradedProcess,
	}
	return scenario.complete()
}
