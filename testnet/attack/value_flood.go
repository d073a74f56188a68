package attack

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Counting Echo messages, where senders should be counted, would let this one
// validator talk all others out of a unanimous value.
var valueFlood = Behaviour{
	Name:    "value-flood",
	Summary: "echoes many invented values in each instance, to trip the rule that echoes ⊥",
	Params: []Param{
		{Name: "values", Meaning: "values for each instance", Default: 16, Max: wire.MaxVotes},
		{Name: "rate", Meaning: "most invented votes a second", Default: 50_000, Max: 10_000_000},
	},
	Arm: func(a *Adversary) {
		values := int(a.Param("values"))
		budget := rate.NewLimiter(rate.Limit(a.Param("rate")), int(a.Param("rate")))
		next := map[wire.Lane]uint64{} // the first instance not yet flooded
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			var flood []wire.Vote
			for _, v := range e.Votes {
				if (opens(v) || v.Ref.Seq >= next[v.Ref.Lane]) && budget.AllowN(time.Now(), values) {
					next[v.Ref.Lane] = max(next[v.Ref.Lane], v.Ref.Seq+1)
					flood = append(flood, a.inventedEchoes(v, values)...)
				}
			}
			a.Count("invented values echoed", len(flood))
			e.Votes = append(flood, e.Votes...)
			return true
		})
	},
	Answer: answerWithDrops,
}

func (a *Adversary) inventedEchoes(beside wire.Vote, count int) []wire.Vote {
	echoes := make([]wire.Vote, count)
	for i := range echoes {
		echo := wire.Ballot{Stage: beside.Stage, Kinds: wire.KindsOf(protocol.Echo), Value: a.invent(beside.Ref.Seq, i)}
		echoes[i] = wire.Vote{Ref: beside.Ref, Ballot: echo}
	}
	return echoes
}
