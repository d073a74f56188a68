package blocks

import (
	"bytes"
	"crypto/sha256"
	"math/bits"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// inbox holds blocks that are arriving, or have arrived but are not accepted
// yet, at their senders' expense.
type inbox struct {
	senders  []ordered.Queue[assembly]
	arriving map[source]*ordered.Entry[assembly]
	whole    map[Key]*ordered.Entry[assembly]
}

// source keeps each sender's parts apart, so that a bad part spoils only its
// sender's copy.
type source struct {
	Key
	from int
}

// assembly is a block that one member is sending.
type assembly struct {
	source
	size  int
	have  uint32
	parts [][]byte
	block []byte // once it is whole and matches its digest
}

const assemblyOverhead = 1 << 10

func newInbox(members int) inbox {
	return inbox{make([]ordered.Queue[assembly], members), map[source]*ordered.Entry[assembly]{}, map[Key]*ordered.Entry[assembly]{}}
}

func (b *inbox) get(key Key) []byte {
	if whole := b.whole[key]; whole != nil {
		return whole.Item.block
	}
	return nil
}

func (b *inbox) partsFrom(from source) uint32 {
	if arriving := b.arriving[from]; arriving != nil {
		return arriving.Item.have
	}
	return 0
}

// add returns the block, if this part completes it.
func (b *inbox) add(from source, p wire.Part, quota int) (block []byte) {
	q, held := &b.senders[from.from], b.arriving[from]
	if held == nil {
		held = q.Push(assembly{source: from, size: p.BlockSize, parts: make([][]byte, wire.PartCount(p.BlockSize))}, assemblyOverhead)
		b.arriving[from] = held
	}
	a := &held.Item
	if a.size != p.BlockSize || a.have&(1<<p.Index) != 0 {
		return nil
	}
	a.parts[p.Index] = bytes.Clone(p.Data)
	a.have |= 1 << p.Index
	q.Charge(held, len(p.Data))
	if bits.OnesCount32(a.have) == len(a.parts) {
		block = b.complete(held)
	}
	for q.Cost() > quota {
		b.remove(q.Oldest())
	}
	return block
}

func (b *inbox) complete(held *ordered.Entry[assembly]) []byte {
	a := &held.Item
	block := slices.Concat(a.parts...)
	if sha256.Sum256(block) != a.Digest {
		b.remove(held)
		return nil
	}
	a.block = block
	a.parts = nil
	delete(b.arriving, a.source)
	b.whole[a.Key] = held
	return block
}

func (b *inbox) remove(held *ordered.Entry[assembly]) {
	a := &held.Item
	b.senders[a.from].Remove(held)
	if a.block == nil {
		delete(b.arriving, a.source)
		return
	}
	delete(b.whole, a.Key)
}

func (b *inbox) discard(key Key) {
	if held := b.whole[key]; held != nil {
		b.remove(held)
	}
}
