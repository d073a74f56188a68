package attack

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// A node that keeps only the first copy of a block, at its sender's expense, loses
// the block when that sender overflows its own quota.
var hijack = Behaviour{
	Name:    "hijack",
	Summary: "relays each honest block ahead of its proposer, then floods the same peers to push that copy out; it casts no other vote",
	Params:  []Param{{Name: "parts", Meaning: "parts of one byte in each flood", Default: 6400, Max: 1_000_000}},
	Ops:     []ccpeer.Op{ccpeer.OpChain},
	Rushing: true,
	Arm: func(a *Adversary) {
		a.forgery.direct = true
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			e.Votes = nil
			e.Parts = nil
			e.Sizes = nil
			e.Attestations = nil
			return true
		})
		a.listen((&hijacker{adversary: a}).hear)
	},
	Answer: answerWithFetches,
}

// afterArrival is how long after the proposer's own copy the flood should arrive.
const afterArrival = 5 * time.Millisecond

type hijacker struct {
	adversary *Adversary
	invented  atomic.Uint64 // digests
	flooding  atomic.Bool

	mu   sync.Mutex
	seen []partID
}

type partID struct {
	digest wire.Digest
	index  int
}

func (h *hijacker) hear(via peer.ID, in *seat, e *wire.Envelope) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, part := range e.Parts {
		if id := (partID{part.Digest, part.Index}); inSlot(part.Ref) && !slices.Contains(h.seen, id) {
			h.seen = keepLast(h.seen, id, recentlyHeard)
			part.Data = slices.Clone(part.Data)
			go h.relay(via, in, part)
		}
	}
}

// relay votes for the block too, so that whoever loses it asks the hijacker first.
func (h *hijacker) relay(proposer peer.ID, in *seat, part wire.Part) {
	a := h.adversary
	victims := slices.DeleteFunc(a.link.Peers(), func(p peer.ID) bool { return p == proposer })
	e := in.envelope()
	e.Parts = []wire.Part{part}
	if part.Index == 0 {
		e.Sizes = []wire.BlockSize{{Slot: part.Ref.Seq, Size: part.BlockSize}}
		e.Votes = []wire.Vote{{Ref: part.Ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Offer), Value: part.Digest.Value()}}}
	}
	if !a.tell(in, e, victims...) || part.Index+1 < wire.PartCount(part.BlockSize) {
		return
	}
	a.Count("blocks relayed first", 1)
	time.Sleep(a.config.Latency + afterArrival)
	if h.flooding.CompareAndSwap(false, true) { // floods that pile up would only delay its relays
		defer h.flooding.Store(false)
		h.flood(in, part.Ref.Seq, victims)
	}
}

// flood names slots near and far, in case a node keeps only one kind.
func (h *hijacker) flood(in *seat, slot uint64, victims []peer.ID) {
	e := in.envelope()
	for i := range uint64(h.adversary.Param("parts")) {
		part := wire.Part{Ref: wire.Slot(slot + i%8), BlockSize: wire.PartSize + 1, Index: 1, Data: []byte{0}}
		if i%2 == 1 {
			part.Ref = wire.Slot(1 << 40)
		}
		binary.BigEndian.PutUint64(part.Digest[:], h.invented.Add(1))
		e.Parts = append(e.Parts, part)
	}
	if h.adversary.tell(in, e, victims...) {
		h.adversary.Count("parts sent to evict them", len(e.Parts))
	}
}
