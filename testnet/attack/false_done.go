package attack

import "github.com/ccpeer/ccpeer/internal/wire"

// More than f weight of these, telling one lie, makes honest validators adopt it.
var falseDone = Behaviour{
	Name:    "false-done",
	Summary: "casts no real vote, and claims that each instance ended on an invented value",
	Arm: func(a *Adversary) {
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			var claims []wire.Vote
			claimed := map[wire.Ref]bool{}
			for _, v := range e.Votes {
				if !claimed[v.Ref] {
					claimed[v.Ref] = true
					claims = append(claims, a.falseOutcome(v.Ref))
				}
			}
			a.Count("false outcomes announced", len(claims))
			e.Votes = claims
			return true
		})
	},
}

// falseOutcome is a well-formed Done vote for a value that nobody proposed.
func (a *Adversary) falseOutcome(ref wire.Ref) wire.Vote {
	done := wire.Ballot{Kinds: wire.KindsOf(Done), Value: a.invent(ref.Seq, 0), Grade: topGrade(ref.Lane.Op)}
	return wire.Vote{Ref: ref, Ballot: done}
}
