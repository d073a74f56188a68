package attack

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Its block gets enough votes to be the outcome, so it is never benched. As it votes
// in no other slot, the chain then needs the members that are still fetching.
var trickle = Behaviour{
	Name:    "trickle",
	Summary: "starves a third of its peers of its blocks, strings their fetches along with junk, and votes only in its own slots",
	Params:  []Param{{Name: "ms", Meaning: "pause between the junk parts that it sends unasked; 0 for none", Default: 90, Max: 60_000}},
	Ops:     []ccpeer.Op{ccpeer.OpChain},
	Arm: func(a *Adversary) {
		t := &trickler{adversary: a, proposals: a.ownBlocks()}
		a.forgery.direct = true
		a.rewrite(individually, t.starve)
		a.listen(t.answerRequests)
		if pause := a.Param("ms"); pause > 0 {
			a.Repeat(1000/pause, t.dripUnasked)
		}
	},
	Answer: answerWithFetches,
}

var junk = make([]byte, wire.PartSize)

// mostDrips is how many fetches it strings along at once.
const mostDrips = 256

type trickler struct {
	adversary *Adversary
	proposals *proposals
	slots     []uint64 // its latest own ones
	turns     int      // how many it has had
	victims   map[protocol.Value]int

	mu    sync.Mutex
	drips []*drip
	sizes []wire.BlockSize // of the latest blocks that have several parts
}

// A drip is the junk that one peer gets for one block.
type drip struct {
	to     peer.ID
	in     *seat
	ref    wire.Ref
	digest wire.Digest
	size   int // that the junk claims

	next     int       // the first part that has not been sent
	asked    bool      // from now on, each part waits for a request
	answerAt time.Time // of the last request
}

// parts leaves out the last, which would let the peer check the hash.
func (d *drip) parts() int { return wire.PartCount(d.size) - 1 }

func (t *trickler) starve(rank int, e *wire.Envelope) bool {
	t.noteSizes(e)
	t.noteTurns(e)
	starved := func(digest protocol.Value) bool {
		third, own := t.victims[digest]
		return own && third == rank%3
	}
	e.Attestations = nil
	e.Votes = slices.DeleteFunc(e.Votes, func(v wire.Vote) bool { return inSlot(v.Ref) && !slices.Contains(t.slots, v.Ref.Seq) })
	for slot, value := range blocksIn(e) {
		if !starved(value) {
			continue
		}
		digest, _ := wire.DigestIn(value)
		d, isNew := t.dripFor(t.adversary.peerAt(rank), t.adversary.seatIn(e.Epoch), wire.Slot(slot), digest)
		if isNew {
			t.adversary.Count("peers starved of a block", 1)
			go t.send(d)
		}
		if i := slices.IndexFunc(e.Sizes, func(s wire.BlockSize) bool { return s.Slot == slot }); i >= 0 {
			e.Sizes[i].Size = d.size
		}
	}
	// Whoever asks it for a block gets junk in place of the node's answer.
	e.Parts = slices.DeleteFunc(e.Parts, func(p wire.Part) bool {
		return inSlot(p.Ref) && (starved(p.Digest.Value()) || !t.proposals.own(p.Digest.Value()))
	})
	return true
}

// noteTurns picks another third of the peers for each new block of its own.
func (t *trickler) noteTurns(e *wire.Envelope) {
	for slot, digest := range blocksIn(e) {
		if _, known := t.victims[digest]; known || !t.proposals.own(digest) {
			continue
		}
		kept := map[protocol.Value]int{digest: t.turns % 3}
		for earlier, third := range t.victims {
			if t.proposals.own(earlier) {
				kept[earlier] = third
			}
		}
		t.victims = kept
		t.slots = keepLast(t.slots, slot, recentProposals)
		t.turns++
	}
}

func (t *trickler) noteSizes(e *wire.Envelope) {
	t.mu.Lock()
	defer t.mu.Unlock()
	note := func(size wire.BlockSize) {
		if size.Size > wire.PartSize && !slices.Contains(t.sizes, size) {
			t.sizes = keepLast(t.sizes, size, mostDrips)
		}
	}
	for _, part := range e.Parts {
		note(wire.BlockSize{Slot: part.Ref.Seq, Size: part.BlockSize})
	}
	for _, size := range e.Sizes {
		note(size)
	}
}

// dripFor gives junk the block's true size, which nobody can fault. A block of one
// part leaves nothing to string along, so its junk claims the largest size.
func (t *trickler) dripFor(to peer.ID, in *seat, ref wire.Ref, digest wire.Digest) (d *drip, isNew bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := slices.IndexFunc(t.drips, func(d *drip) bool { return d.to == to && d.digest == digest }); i >= 0 {
		return t.drips[i], false
	}
	d = &drip{to: to, in: in, ref: ref, digest: digest, size: wire.MaxChainBlockSize}
	if i := slices.IndexFunc(t.sizes, func(s wire.BlockSize) bool { return s.Slot == ref.Seq }); i >= 0 {
		d.size = t.sizes[i].Size
	}
	t.drips = keepLast(t.drips, d, mostDrips)
	return d, true
}

// dripUnasked makes its latest block seem to be on its way. It keeps half of the
// junk for the requests that follow.
func (t *trickler) dripUnasked(*rand.Rand) {
	t.mu.Lock()
	due := slices.DeleteFunc(slices.Clone(t.drips), func(d *drip) bool {
		return d.asked || d.next >= d.parts()/2 || d.ref != t.drips[len(t.drips)-1].ref
	})
	t.mu.Unlock()
	for _, d := range due {
		t.send(d)
	}
}

// answerRequests sends one more part for each request that is put to it, as late as
// the asker's own pace suggests that it can.
func (t *trickler) answerRequests(via peer.ID, in *seat, e *wire.Envelope) {
	t.noteSizes(e)
	for _, want := range e.Request.Blocks {
		if want.Holder != in.self || !inSlot(want.Ref) || want.Have == math.MaxUint32 { // the last is a cancellation
			continue
		}
		d, _ := t.dripFor(via, in, want.Ref, want.Digest)
		t.mu.Lock()
		var wait time.Duration
		if d.asked {
			wait = max(0, time.Since(d.answerAt)*6/10)
		}
		d.asked = true
		d.answerAt = time.Now().Add(wait)
		t.mu.Unlock()
		time.AfterFunc(wait, func() { t.send(d) })
	}
}

func (t *trickler) send(d *drip) {
	t.mu.Lock()
	index := d.next
	d.next++
	t.mu.Unlock()
	e := d.in.envelope()
	e.Parts = []wire.Part{{Ref: d.ref, Digest: d.digest, BlockSize: d.size, Index: index, Data: junk}}
	if index < d.parts() && t.adversary.tell(d.in, e, d.to) {
		t.adversary.Count("junk parts sent", 1)
	}
}
