package attack

import (
	"math/rand/v2"
	"sync"

	"github.com/ccpeer/ccpeer/internal/wire"
)

var replay = Behaviour{
	Name:    "replay",
	Summary: "repeats old envelopes: as they were, under a new signature, and as if from another network",
	Params:  []Param{{Name: "rate", Meaning: "envelopes a second", Default: 100, Max: 100_000}},
	Arm: func(a *Adversary) {
		var heard, said tape
		a.onHear = heard.record
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			if len(e.Votes) > 0 {
				said.record(a.seal(&a.seatIn(e.Epoch).Committee, e))
			}
			return true
		})
		a.Repeat(a.Param("rate"), func(random *rand.Rand) {
			if old := heard.pick(random); old != nil && a.Publish(old) {
				a.Count("envelopes repeated", 1)
			}
			if old, err := wire.Decode(said.pick(random)); err == nil {
				a.signAgain(&old, random)
			}
		})
	},
	Answer: func(d Defence) string {
		return answerIf(d.Stale+d.Rejected, "envelopes found stale or foreign")
	},
}

// signAgain gets an old envelope past pubsub, which swallows bytes that it has seen.
func (a *Adversary) signAgain(e *wire.Envelope, random *rand.Rand) {
	from := a.seatIn(e.Epoch)
	if from == nil {
		return
	}
	committee, deed := from.Committee, "old envelopes signed anew"
	random.Shuffle(len(e.Votes), func(i, j int) { e.Votes[i], e.Votes[j] = e.Votes[j], e.Votes[i] })
	e.Votes = append(e.Votes[:min(len(e.Votes), 100)], e.Votes[0])
	// Rarely, since peers soon stop listening to a source of bad signatures.
	if random.IntN(16) == 0 {
		committee.Network[0]++
		deed = "envelopes from another network"
	}
	if a.Publish(a.seal(&committee, e)) {
		a.Count(deed, 1)
	}
}

// tape keeps the first envelopes that it is shown, which grow ever staler.
type tape struct {
	mu        sync.Mutex
	envelopes [][]byte
}

func (t *tape) record(sealed []byte) {
	const length = 128
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.envelopes) < length {
		t.envelopes = append(t.envelopes, sealed)
	}
}

func (t *tape) pick(random *rand.Rand) []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.envelopes) == 0 {
		return nil
	}
	return t.envelopes[random.IntN(len(t.envelopes))]
}
