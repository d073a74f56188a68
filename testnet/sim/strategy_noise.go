package sim

import "github.com/ccpeer/ccpeer/protocol"

// invented holds values that are nobody's input: one below them all, two above.
var invented = []protocol.Value{"!", "~", "~~"}

// noise sends each validator random votes of every kind, some of them several
// times over, some for invented values and some for the round to come.
var noise = &strategy{"noise", func(w *world, self int) puppet {
	return &eachRound{act: func(round int) {
		for to := range w.roles {
			if !w.roles[to].correct() {
				continue
			}
			for _, kind := range w.kinds() {
				for range w.rng.IntN(3) {
					w.postAt(w.now+w.upTo(unit<<w.rng.IntN(3)), self, to, randomVote(w, round, kind))
				}
			}
		}
	}}
}}

func randomVote(w *world, round int, kind protocol.Kind) vote {
	if w.exact && w.rng.IntN(8) == 0 {
		round++
	}
	if w.rng.IntN(6) == 0 {
		return voteOf(round, kind, pick(w.rng, invented))
	}
	return voteOf(round, kind, w.valueOrBottom(round))
}
