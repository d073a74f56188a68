package chain

import (
	"bytes"
	"crypto/ed25519"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	// maxCopies is how many blocks one member may have pending, and copyOverhead what each costs beside its bytes.
	maxCopies    = 64
	copyOverhead = 1 << 10
	// maxParts is how many parts of one envelope are looked at. A correct member sends one or two.
	maxParts = 16
	// keptSizes is for how many slots a member's word on a block's size is kept.
	keptSizes = farBehind
)

// memberKey is a key in a form that a map can take.
type memberKey [ed25519.PublicKeySize]byte

// pending holds the blocks that members are sending, until a slot needs them. Each member's
// copies are its own and count against its own quota, so no member can spoil or evict another's.
type pending map[memberKey]*sender

// sender is what one member has sent.
type sender struct {
	copies []*blockCopy // in the order in which they began
	cost   int
	sizes  [keptSizes]votedBlock
	// strikes counts the fetches in which it has let us down, since it last sent a good block.
	strikes int
	// fetchedIn is one more than its latest slot as proposer in which we had to ask for the block.
	fetchedIn uint64
}

// votedBlock is a member's word on the block that it has voted for. It is kept here
// because agreement forgets the votes of a slot that was decided before we reached it.
type votedBlock struct {
	wire.BlockSize
	digest wire.Digest // zero if the vote did not come with the size
}

// blockCopy is a block in parts. Its size and its parts are signed by the sender, and are
// checked against the digest once all have come.
type blockCopy struct {
	slot    uint64
	digest  wire.Digest
	size    int
	parts   [][]byte
	have    uint32
	cost    int
	movedAt time.Duration
}

func (c *blockCopy) whole() bool { return bits.OnesCount32(c.have) == len(c.parts) }

func (p pending) of(key ed25519.PublicKey) *sender {
	s := p[memberKey(key)]
	if s == nil {
		s = &sender{}
		p[memberKey(key)] = s
	}
	return s
}

// forget drops the copies for the slots below a number.
func (p pending) forget(below uint64) {
	for _, s := range p {
		s.remove(func(c *blockCopy) bool { return c.slot < below })
	}
}

// keepOnly drops the senders that are not in a committee.
func (p pending) keepOnly(c *rules.Committee) {
	stays := map[memberKey]bool{}
	for _, m := range c.Members {
		stays[memberKey(m.Key)] = true
	}
	maps.DeleteFunc(p, func(key memberKey, _ *sender) bool { return !stays[key] })
}

// hasWhole reports whether some member has sent all parts of a block.
func (p pending) hasWhole(slot uint64, digest wire.Digest) bool {
	for _, s := range p {
		if c := s.find(slot, digest); c != nil && c.whole() {
			return true
		}
	}
	return false
}

// fullest is the most bytes that one member has made us hold.
func (p pending) fullest() (bytes int) {
	for _, s := range p {
		bytes = max(bytes, s.cost)
	}
	return bytes
}

// add keeps a part, and reports whether it is new.
func (s *sender) add(now time.Duration, part wire.Part, quota int) bool {
	c := s.find(part.Ref.Seq, part.Digest)
	if c == nil {
		c = &blockCopy{slot: part.Ref.Seq, digest: part.Digest, size: part.BlockSize, parts: make([][]byte, wire.PartCount(part.BlockSize))}
		s.copies = append(s.copies, c)
		s.charge(c, copyOverhead)
	}
	if c.size != part.BlockSize || c.have&(1<<part.Index) != 0 {
		return false
	}
	c.parts[part.Index] = part.Data
	if len(part.Data) < wire.PartSize { // A short part would keep a whole envelope alive.
		c.parts[part.Index] = bytes.Clone(part.Data)
	}
	c.have |= 1 << part.Index
	c.movedAt = now
	s.charge(c, len(part.Data))
	for s.cost > quota || len(s.copies) > maxCopies {
		s.drop(s.leastUrgent())
	}
	return true
}

func (s *sender) charge(c *blockCopy, bytes int) {
	c.cost += bytes
	s.cost += bytes
}

// leastUrgent is the copy for the farthest slot. Of two for one slot, the later has replaced the earlier.
func (s *sender) leastUrgent() *blockCopy {
	least := s.copies[0]
	for _, c := range s.copies {
		if c.slot > least.slot {
			least = c
		}
	}
	return least
}

func (s *sender) drop(c *blockCopy) { s.remove(func(other *blockCopy) bool { return other == c }) }

func (s *sender) remove(unwanted func(*blockCopy) bool) {
	s.copies = slices.DeleteFunc(s.copies, func(c *blockCopy) bool {
		if !unwanted(c) {
			return false
		}
		s.cost -= c.cost
		return true
	})
}

// find returns nil if no part of a block has come.
func (s *sender) find(slot uint64, digest wire.Digest) *blockCopy {
	for _, c := range s.copies {
		if c.slot == slot && c.digest == digest {
			return c
		}
	}
	return nil
}

// latest returns the last whole copy for a slot, or nil.
func (s *sender) latest(slot uint64) *blockCopy {
	for _, c := range slices.Backward(s.copies) {
		if c.slot == slot && c.whole() {
			return c
		}
	}
	return nil
}

// arriving returns the last copy for a slot that still lacks parts, or nil.
func (s *sender) arriving(slot uint64) *blockCopy {
	for _, c := range slices.Backward(s.copies) {
		if c.slot == slot && !c.whole() {
			return c
		}
	}
	return nil
}

// noteSize takes a size, and the votes of the same envelope.
func (s *sender) noteSize(size wire.BlockSize, votes []wire.Vote) {
	block := votedBlock{BlockSize: size}
	input := slices.IndexFunc(votes, func(v wire.Vote) bool {
		return v.Ref == wire.Slot(size.Slot) && v.Stage == wire.Stage{} && v.Kinds&wire.KindsOf(protocol.Offer, protocol.Input) != 0
	})
	if input >= 0 {
		block.digest, _ = wire.DigestIn(votes[input].Value)
	}
	s.sizes[size.Slot%keptSizes] = block
}

func (s *sender) votedFor(slot uint64, digest wire.Digest) bool {
	block := &s.sizes[slot%keptSizes]
	return block.Slot == slot && block.digest == digest
}

// size returns what the member has signed for the block that it voted for in a slot, or 0.
func (s *sender) size(slot uint64) int {
	if size := s.sizes[slot%keptSizes]; size.Slot == slot {
		return size.Size
	}
	return 0
}
