package chain

import (
	"crypto/sha256"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// The inputs and outcomes of a slot that are not a block.
const (
	Skip protocol.Value = "\x00" // the proposer has failed, and is benched; so too if the outcome is none
	Pass protocol.Value = "\x01" // the proposer has nothing to propose
)

// Checkpoint is the state of the chain between two slots.
type Checkpoint struct {
	Epoch  uint64
	Slots  uint64 // how many have ended, which is the number of the next
	Height uint64
	Head   Hash
	Seats  []Seat // by member
}

// Before reports whether the chain reaches c before the other. An epoch's last
// checkpoint and the next epoch's first have the same number of slots.
func (c *Checkpoint) Before(other *Checkpoint) bool {
	return c.Slots < other.Slots || c.Slots == other.Slots && c.Epoch < other.Epoch
}

// Summary is a checkpoint with a hash in place of its seats. A proof needs no more.
type Summary struct {
	Epoch, Slots, Height uint64
	Head, Seats          Hash
}

// Summary sums up the checkpoint.
func (c *Checkpoint) Summary() Summary {
	var b []byte
	for _, s := range c.Seats {
		b = appendNumbers(b, uint64(s.Credit), uint64(s.Level), uint64(s.Blocks), uint64(s.Out), s.Since)
	}
	return Summary{c.Epoch, c.Slots, c.Height, c.Head, sha256.Sum256(b)}
}

// Digest is what members sign.
func (s Summary) Digest() Hash {
	b := appendNumbers(appendSized(nil, "ccpeer/checkpoint/1"), s.Epoch, s.Slots, s.Height)
	return sha256.Sum256(slices.Concat(b, s.Head[:], s.Seats[:]))
}

// Position is a checkpoint, and the slot that comes after it. It never changes.
type Position struct {
	Checkpoint
	Committee *Committee
	Proposer  int
	drawn     seats // after the proposer's draw
}

// Genesis returns the position before the first slot.
func Genesis(network Hash, c *Committee) *Position {
	return At(Checkpoint{Epoch: c.Epoch, Height: c.Rules.Base, Head: network, Seats: make([]Seat, len(c.Members))}, c, nil)
}

// At returns the position at a checkpoint of c's epoch. If that is the epoch's
// last, next is the members that its head names, and the position is theirs.
func At(checkpoint Checkpoint, c *Committee, next []Member) *Position {
	p := &Position{Checkpoint: checkpoint, Committee: c}
	if len(next) > 0 {
		p.Committee = c.Next(next)
		p.Epoch, p.Seats = p.Committee.Epoch, seats(checkpoint.Seats).handOver(c, p.Committee)
	}
	p.drawn = slices.Clone(p.Seats)
	p.Proposer = p.drawn.draw(p.Committee)
	return p
}

// Header returns the header that the slot's block must have, but for its stamp. Next is
// the change of committee that the application wants, having committed the head.
func (p *Position) Header(payload Hash, next []Member) Header {
	proposer := p.Committee.Members[p.Proposer].Name
	return Header{Height: p.Height + 1, Epoch: p.Epoch, Parent: p.Head, Proposer: proposer, PayloadHash: payload, Next: next}
}

// Fits reports whether a header is right for the slot. It does not judge its time or its evidence.
func (p *Position) Fits(h *Header, next []Member) bool {
	right := p.Header(h.PayloadHash, next)
	if p.Committee.Rules.V2() {
		if h.Slot != p.Slots || !h.Fits(p.Committee) {
			return false
		}
		right.Stamp = h.Stamp
	}
	return h.Hash() == right.Hash()
}

// Added returns the checkpoint after the slot has ended in a block.
func (p *Position) Added(h *Header) Checkpoint {
	after := p.Passed()
	after.Height, after.Head = h.Height, h.Hash()
	seats(after.Seats).served(p.Proposer)
	return after
}

// Passed returns the checkpoint after the slot has ended in [Pass].
func (p *Position) Passed() Checkpoint {
	return Checkpoint{p.Epoch, p.Slots + 1, p.Height, p.Head, slices.Clone(p.drawn)}
}

// Missed returns the checkpoint after the slot has ended in [Skip], or in none.
func (p *Position) Missed() Checkpoint {
	after := p.Passed()
	seats(after.Seats).missed(p.Committee, p.Proposer, p.Slots)
	return after
}

// Benched reports whether a member sits out its next turn.
func (p *Position) Benched(member int) bool { return p.drawn[member].Out > 0 }
