package attack

import (
	"iter"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// proposals tells the node's own blocks on a chain from those that it hands on.
// A block is its own if the node names it before any other member has, in a slot
// where it has yet to vote. The vote may come first, as it can overtake a large block.
type proposals struct {
	unvoted uint64           // the lowest slot above all that it has voted in
	recent  []protocol.Value // digests
	fresh   []protocol.Value // those that the latest envelope was the first to hold

	mu    sync.Mutex
	heard []protocol.Value // digests that others have named
}

// How many digests an adversary remembers: its own, and the others'.
const (
	recentProposals = 64
	recentlyHeard   = 512
)

// ownBlocks has the adversary keep track of its node's proposals. Call it from Arm.
func (a *Adversary) ownBlocks() *proposals {
	a.listen(a.forgery.proposals.hear)
	return &a.forgery.proposals
}

func inSlot(ref wire.Ref) bool { return ref.Lane.Op == wire.OpChain }

// blocksIn yields the slot and digest of each of a chain's blocks that e holds or votes for.
func blocksIn(e *wire.Envelope) iter.Seq2[uint64, protocol.Value] {
	return func(yield func(uint64, protocol.Value) bool) {
		for _, part := range e.Parts {
			if inSlot(part.Ref) && !yield(part.Ref.Seq, part.Digest.Value()) {
				return
			}
		}
		for _, v := range e.Votes {
			if _, isBlock := wire.DigestIn(v.Value); isBlock && inSlot(v.Ref) && !yield(v.Ref.Seq, v.Value) {
				return
			}
		}
	}
}

func (p *proposals) hear(_ peer.ID, _ *seat, e *wire.Envelope) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, digest := range blocksIn(e) {
		if !slices.Contains(p.heard, digest) {
			p.heard = keepLast(p.heard, digest, recentlyHeard)
		}
	}
}

// note must see each of the node's envelopes before it is changed.
func (p *proposals) note(e *wire.Envelope) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fresh = nil
	for slot, digest := range blocksIn(e) {
		if slot >= p.unvoted && !p.own(digest) && !slices.Contains(p.heard, digest) {
			p.recent = keepLast(p.recent, digest, recentProposals)
			p.fresh = append(p.fresh, digest)
		}
	}
	for _, v := range e.Votes {
		if inSlot(v.Ref) && opens(v) {
			p.unvoted = max(p.unvoted, v.Ref.Seq+1)
		}
	}
}

// keepLast appends an item, and drops the oldest beyond a limit.
func keepLast[T any](items []T, item T, limit int) []T {
	return append(items[max(0, len(items)+1-limit):], item)
}

func (p *proposals) own(digest protocol.Value) bool { return slices.Contains(p.recent, digest) }

// takeBlocks moves the chosen blocks, and the votes that name them, out of e.
func takeBlocks(e *wire.Envelope, chosen func(digest protocol.Value) bool) (parts []wire.Part, votes []wire.Vote) {
	e.Parts, parts = sift(e.Parts, func(p wire.Part) bool { return chosen(p.Digest.Value()) })
	e.Votes, votes = sift(e.Votes, func(v wire.Vote) bool { return chosen(v.Value) })
	return parts, votes
}

func sift[T any](items []T, take func(T) bool) (left, taken []T) {
	for _, item := range items {
		if take(item) {
			taken = append(taken, item)
		} else {
			left = append(left, item)
		}
	}
	return left, taken
}
