package nodesim

import (
	"crypto/sha256"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// chainLie is a way of lying on a chain. Twins equivocate without one. Any function may be nil.
type chainLie struct {
	name string
	// edit changes what the liar's own core says to one node.
	edit func(l *liar, to int, e *wire.Envelope)
	// hear sees each envelope of a correct node.
	hear func(l *liar, from int, v *wire.Verified)
	// serve turns the answer from the liar's own disk into the one that it gives, if any.
	serve func(l *liar, request wire.SyncRequest, own wire.SyncAnswer) *wire.SyncAnswer
	// every runs five times a second.
	every func(l *liar)
	// servesAt slows its answers to those who catch up.
	servesAt rate
	// neverReports leaves its peers to think that it needs every envelope from each of them.
	neverReports bool
}

var chainLies = []chainLie{
	{name: "honest blocks"},
	{name: "no blocks", edit: func(_ *liar, _ int, e *wire.Envelope) { e.Parts = nil }},
	{name: "blocks for some", edit: func(l *liar, to int, e *wire.Envelope) {
		if l.choice(wire.Slot(uint64(to)), 1, 2) == 0 {
			e.Parts = nil
		}
	}},
	{name: "invalid blocks", edit: alterBlock(func(b *chain.Block) { b.Payload, b.PayloadHash = []byte("bad"), sha256.Sum256([]byte("bad")) })},
	{name: "wrong parents", edit: alterBlock(func(b *chain.Block) { b.Parent[0]++ })},
	{name: "a coup", edit: alterBlock(func(b *chain.Block) { b.Next = []chain.Member{{Name: "v0", Key: keyOf(0), Weight: 1}} })},
	{name: "late blocks", edit: proposeLate},
	{name: "no signatures", edit: keepSignatures},
	{name: "false checkpoints", edit: attestFalsely},
	{name: "false states", edit: signFalseStates},
	{name: "fresh starts", edit: signFreshStarts},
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

// spoilAnswer is how a liar answers one who catches up, unless its lie has a way of its own.
func spoilAnswer(l *liar, _ wire.SyncRequest, a wire.SyncAnswer) *wire.SyncAnswer {
	w := l.w
	for i := range a.Payloads {
		if w.oneIn(3) {
			a.Payloads[i] = []byte("block of a liar")
		}
	}
	if len(a.Stretches) == 0 {
		return pick(w.dice, &a, &a, nil)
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
		return nil
	}
	return &a
}
