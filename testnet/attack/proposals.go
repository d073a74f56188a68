package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// proposals tells the node's own blocks on a chain from those that it hands on.
// It holds another's block only once it has voted, so one that leaves before
// its vote in that slot is its own.
type proposals struct {
	unvoted uint64           // the lowest slot above all that it has voted in
	recent  []protocol.Value // digests
	fresh   []protocol.Value // those that the latest envelope was the first to hold
}

// recentProposals is how many of its own blocks an adversary remembers.
const recentProposals = 64

func inSlot(ref wire.Ref) bool { return ref.Lane.Op == wire.OpChain }

// note must see each of the node's envelopes before it is changed.
func (p *proposals) note(e *wire.Envelope) {
	p.fresh = nil
	for _, part := range e.Parts {
		if digest := part.Digest.Value(); inSlot(part.Ref) && part.Ref.Seq >= p.unvoted && !p.own(digest) {
			p.recent = append(p.recent[max(0, len(p.recent)+1-recentProposals):], digest)
			p.fresh = append(p.fresh, digest)
		}
	}
	for _, v := range e.Votes {
		if inSlot(v.Ref) && opens(v) {
			p.unvoted = max(p.unvoted, v.Ref.Seq+1)
		}
	}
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
