package nodesim

import (
	"crypto/sha256"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// chainLie is a way of lying as a proposer, or about checkpoints. It edits what
// the liar's own core says to one node. Twins equivocate without one.
type chainLie struct {
	name string
	edit func(l *liar, to int, e *wire.Envelope)
}

var chainLies = []chainLie{
	{"honest blocks", func(*liar, int, *wire.Envelope) {}},
	{"no blocks", func(_ *liar, _ int, e *wire.Envelope) { e.Parts = nil }},
	{"blocks for some", func(l *liar, to int, e *wire.Envelope) {
		if l.choice(wire.Slot(uint64(to)), 1, 2) == 0 {
			e.Parts = nil
		}
	}},
	{"invalid blocks", alterBlock(func(b *chain.Block) { b.Payload, b.PayloadHash = []byte("bad"), sha256.Sum256([]byte("bad")) })},
	{"wrong parents", alterBlock(func(b *chain.Block) { b.Parent[0]++ })},
	{"a coup", alterBlock(func(b *chain.Block) { b.Next = []chain.Member{{Name: "v0", Key: keyOf(0), Weight: 1}} })},
	{"late blocks", proposeLate},
	{"no signatures", func(_ *liar, _ int, e *wire.Envelope) { e.Attestations = nil }},
	{"false checkpoints", attestFalsely},
}

func alterBlock(alter func(*chain.Block)) func(*liar, int, *wire.Envelope) {
	return func(_ *liar, _ int, e *wire.Envelope) {
		parts := e.Parts
		e.Parts = nil
		for _, part := range parts {
			if block, err := wire.DecodeBlock(part.Data); err == nil { // one of several parts is left out
				alter(block)
				encoded := wire.EncodeBlock(block)
				e.Parts = append(e.Parts, wire.Split(part.Ref, sha256.Sum256(encoded), encoded, 0)...)
			}
		}
	}
}

func proposeLate(l *liar, to int, e *wire.Envelope) {
	if late := (wire.Envelope{Epoch: e.Epoch, Parts: e.Parts}); len(e.Parts) > 0 {
		l.w.after(l.w.chain.timeout*3/4+l.w.upTo(l.w.chain.timeout/4), func() { l.tell(to, late) })
	}
	e.Parts = nil
}

// attestFalsely signs another state, and slots that are yet to come.
func attestFalsely(l *liar, _ int, e *wire.Envelope) {
	e.Attestations = nil
	for range 2 {
		slots := l.w.tasks[0].key.Seq + pick(l.w.dice, 0, 1, l.w.Uint64N(300), l.w.Uint64())
		e.Attestations = append(e.Attestations, wire.CheckpointAttestation(chain.Summary{Epoch: e.Epoch, Slots: slots}))
	}
}

// spoilAnswer alters a faulty peer's answer to one who catches up, and reports whether it gives any.
func spoilAnswer(w *world, a *wire.SyncAnswer) bool {
	for i := range a.Payloads {
		if w.oneIn(3) {
			a.Payloads[i] = []byte("block of a liar")
		}
	}
	if len(a.Stretches) == 0 {
		return !w.oneIn(3)
	}
	s := &a.Stretches[w.IntN(len(a.Stretches))]
	switch c := &s.Certificate; w.IntN(8) {
	case 0, 1:
		c.Seats[w.IntN(len(c.Seats))].Out += 3
	case 2:
		c.Signatures = c.Signatures[1:]
	case 3:
		s.Headers = s.Headers[:len(s.Headers)/2]
	case 4:
		s.Headers = s.Headers[(len(s.Headers)+1)/2:]
	case 5:
		a.Stretches, a.Floor = a.Stretches[:1], 1<<40
	case 6:
		a.Stretches, a.More = a.Stretches[min(1, len(a.Stretches)-1):], true
	default:
		return false
	}
	return true
}
