package nodesim

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// attacks aim at a chain's rate, and not at its safety. Each takes several lies together.
var attacks = []chainLie{
	{name: "false-floor", edit: keepSignatures, serve: claimPruned},
	{name: "starve", edit: starve, serve: serveNothing},
	{name: "trickle", edit: starveWithJunk, hear: trickle, serve: serveTruly, servesAt: 2 << 10},
	{name: "hijack", edit: sayNothing, hear: hijack, serve: serveNothing},
	{name: "leech", hear: noteBlocks, every: leech},
	{name: "deaf", neverReports: true},
	{name: "false-start", edit: keepSignatures, serve: showOnlyCertificates},
}

// plot is what the faulty members of a chain know together.
type plot struct {
	ownSlots map[uint64]bool // in which one of them has proposed
	relayed  map[wire.Ref]bool
	trickled map[fetch]time.Duration // when the latest junk arrives
	blocks   []wire.Part             // the first part of each of the latest correct proposals
	jumped   bool                    // some member may have signed a state without the roots before it
	floods   int                     // how many more blocks a hijacker evicts
}

// fetch is one node's search for a block, as far as it concerns one faulty holder.
type fetch struct {
	asker, holder int
	slot          uint64
}

func newPlot() plot {
	const floods = 3 // each costs the simulator as much as a whole execution
	return plot{ownSlots: map[uint64]bool{}, relayed: map[wire.Ref]bool{}, trickled: map[fetch]time.Duration{}, floods: floods}
}

func sayNothing(_ *liar, _ int, e *wire.Envelope) {
	e.Votes = nil
	e.Parts = nil
	e.Attestations = nil
}

// keepSignatures leaves the liar alone with a certificate whenever a correct member is behind.
func keepSignatures(_ *liar, _ int, e *wire.Envelope) { e.Attestations = nil }

func serveNothing(*liar, wire.SyncRequest, wire.SyncAnswer) *wire.SyncAnswer {
	return &wire.SyncAnswer{}
}

func serveTruly(_ *liar, _ wire.SyncRequest, own wire.SyncAnswer) *wire.SyncAnswer { return &own }

// claimPruned shows a true certificate beside a false floor.
func claimPruned(_ *liar, request wire.SyncRequest, own wire.SyncAnswer) *wire.SyncAnswer {
	if len(own.Stretches) == 0 {
		return &wire.SyncAnswer{}
	}
	latest := own.Stretches[len(own.Stretches)-1].Certificate
	if latest.Height < request.From {
		return &wire.SyncAnswer{}
	}
	return &wire.SyncAnswer{Floor: 1 << 40, Stretches: []wire.Stretch{{Certificate: latest}}}
}

// showOnlyCertificates answers only a node whose application is ahead of its store, and
// proves blocks whose payloads it then keeps to itself. It begins with a certificate
// below the blocks that are asked for, which needs no payload.
func showOnlyCertificates(l *liar, request wire.SyncRequest, own wire.SyncAnswer) *wire.SyncAnswer {
	if restored := request.From > request.Slots+1; !restored || len(own.Stretches) == 0 {
		return &wire.SyncAnswer{}
	}
	stored := archive.Archive{Source: l.cores[0].disk}
	earlier, err := stored.Proof(max(2, request.From/2), request.Epoch)
	if err == nil && earlier[0].Certificate.Slots > request.Slots && earlier[0].Certificate.Height < request.From {
		own.Stretches = append(earlier[:1], own.Stretches...)
	}
	return &own
}

// starve keeps the liars' blocks from as many correct members as the chain can do
// without. The liars then vote in no other slot, so that the chain needs those members.
func starve(l *liar, to int, e *wire.Envelope) {
	for _, p := range e.Parts {
		if !l.w.plot.relayed[p.Ref] {
			l.w.plot.ownSlots[p.Ref.Seq] = true
		}
	}
	if l.w.faulty[to] {
		return
	}
	e.Attestations = nil
	e.Parts = slices.DeleteFunc(slices.Clone(e.Parts), func(p wire.Part) bool { return l.starves(to, e.Epoch, p.Ref) })
	e.Votes = slices.DeleteFunc(slices.Clone(e.Votes), func(v wire.Vote) bool { return !l.w.plot.ownSlots[v.Ref.Seq] })
}

// starves picks a run of correct nodes, which moves on every few slots.
func (l *liar) starves(node int, epoch uint64, ref wire.Ref) bool {
	correct := l.w.correct()
	first := l.choice(wire.Slot(ref.Seq/4), 2, len(correct))
	place := (slices.Index(correct, node) + len(correct) - first) % len(correct)
	return place < (len(l.w.epochs[epoch].nodes)-1)/3
}

// starveWithJunk signs for a block of the largest size, and sends its first part in place of the true one.
func starveWithJunk(l *liar, to int, e *wire.Envelope) {
	for _, p := range e.Parts {
		f := fetch{to, l.id, p.Ref.Seq}
		if _, begun := l.w.plot.trickled[f]; !begun && !l.w.faulty[to] && l.starves(to, e.Epoch, p.Ref) {
			l.w.plot.trickled[f] = l.w.now
			l.tell(to, junkPart(e.Epoch, p.Ref, p.Digest, 0))
		}
	}
	starve(l, to, e)
	e.Sizes = slices.Clone(e.Sizes)
	for i := range e.Sizes {
		e.Sizes[i].Size = wire.MaxChainBlockSize
	}
}

var junk = make([]byte, wire.PartSize)

func junkPart(epoch uint64, ref wire.Ref, digest wire.Digest, index int) wire.Envelope {
	part := wire.Part{Ref: ref, Digest: digest, BlockSize: wire.MaxChainBlockSize, Index: index, Data: junk}
	return wire.Envelope{Epoch: epoch, Parts: []wire.Part{part}, Bulk: true}
}

// trickle answers each request with one more junk part, as late as the asker seems to bear.
func trickle(l *liar, from int, v *wire.Verified) {
	for _, want := range v.Request.Blocks {
		index := bits.TrailingZeros32(^want.Have)
		if want.Holder != l.w.epochs[v.Epoch].member(l.id) || index >= wire.PartCount(wire.MaxChainBlockSize)-1 {
			continue
		}
		f := fetch{from, l.id, want.Ref.Seq}
		var delay time.Duration
		if last, ok := l.w.plot.trickled[f]; ok {
			delay = max(0, l.w.now-last) * 6 / 10
		}
		l.w.plot.trickled[f] = l.w.now + delay
		l.w.after(delay, func() { l.tell(from, junkPart(v.Epoch, want.Ref, want.Digest, index)) })
	}
}

// hijack relays a correct proposer's block ahead of it, and votes for it. Once the
// proposer's own copy has come too, it pushes the relayed copy out of its own quota.
func hijack(l *liar, from int, v *wire.Verified) {
	plot := &l.w.plot
	if len(v.Parts) == 0 || plot.relayed[v.Parts[0].Ref] || plot.floods == 0 {
		return
	}
	part := v.Parts[0]
	plot.relayed[part.Ref] = true
	plot.floods--
	offer := wire.Vote{Ref: part.Ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Offer), Value: part.Digest.Value()}}
	victims := slices.DeleteFunc(l.w.correct(), func(node int) bool { return node == from })
	for _, victim := range victims[:min(len(victims), len(l.w.liars)+1)] {
		l.tell(victim, wire.Envelope{Epoch: v.Epoch, Parts: v.Parts, Votes: []wire.Vote{offer}})
		arrival := l.w.network.delay(from, victim) - l.w.network.delay(from, l.id) - l.w.network.delay(l.id, victim)
		l.w.after(arrival+time.Millisecond, func() { l.overflowQuota(victim, v.Epoch) })
	}
}

// overflowQuota begins more blocks than a member has room for, with one byte each.
func (l *liar) overflowQuota(victim int, epoch uint64) {
	const envelopes = 25
	for range envelopes {
		parts := make([]wire.Part, wire.MaxParts)
		for i := range parts {
			parts[i] = wire.Part{Ref: wire.Slot(1 << 40), BlockSize: wire.PartSize + 1, Index: 1, Data: junk[:1]}
			binary.BigEndian.PutUint64(parts[i].Digest[:], l.w.Uint64())
		}
		l.tell(victim, wire.Envelope{Epoch: epoch, Parts: parts})
	}
}

func noteBlocks(l *liar, _ int, v *wire.Verified) {
	const kept = 4
	plot := &l.w.plot
	if len(v.Parts) > 0 && !plot.relayed[v.Parts[0].Ref] {
		plot.relayed[v.Parts[0].Ref] = true
		plot.blocks = append(plot.blocks[max(0, len(plot.blocks)+1-kept):], v.Parts[0])
	}
}

// leech asks every correct member, again and again, for a block that all of them have.
func leech(l *liar) {
	const repeats = 10
	if len(l.w.plot.blocks) == 0 {
		return
	}
	block := l.w.plot.blocks[0]
	r := l.w.epochs[l.w.auditor.focus().Epoch]
	for holder, node := range r.nodes {
		if !l.w.faulty[node] {
			want := wire.BlockWant{Ref: block.Ref, Digest: block.Digest, Holder: holder}
			request := wire.Request{Seen: make([]wire.Range, len(r.nodes)), Blocks: slices.Repeat([]wire.BlockWant{want}, repeats)}
			l.tell(node, wire.Envelope{Epoch: r.Epoch, Request: request})
		}
	}
}
