package instance

import (
	"bytes"
	"crypto/sha256"
	"math/bits"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// blockKey names a block that was proposed in an instance.
type blockKey struct {
	ref    wire.Ref
	digest wire.Digest
}

// blockSource keeps each sender's parts apart, so that a bad part spoils only
// its sender's copy.
type blockSource struct {
	blockKey
	from int
}

// assembly is a block that one member is sending.
type assembly struct {
	blockSource
	size  int
	have  uint32
	parts [][]byte
	block []byte // once it is whole and matches its digest
}

// blockInbox holds blocks that have arrived but are not on disk yet.
type blockInbox struct {
	arriving map[blockSource]*entry[assembly]
	whole    map[blockKey]*entry[assembly]
}

const assemblyOverhead = 1 << 10

func newBlockInbox() blockInbox {
	return blockInbox{map[blockSource]*entry[assembly]{}, map[blockKey]*entry[assembly]{}}
}

func (b *blockInbox) get(key blockKey) []byte {
	if whole := b.whole[key]; whole != nil {
		return whole.item.block
	}
	return nil
}

func (b *blockInbox) partsFrom(source blockSource) uint32 {
	if arriving := b.arriving[source]; arriving != nil {
		return arriving.item.have
	}
	return 0
}

func (e *epoch) receivePart(from int, p wire.Part) {
	source := blockSource{blockKey{p.Ref, p.Digest}, from}
	if p.Ref.Lane.Op != wire.OpBlock || e.blocks.whole[source.blockKey] != nil || e.lanes[p.Ref.Lane].pruned(p.Ref.Seq) {
		return
	}
	q := &e.peers[from].blocks
	held := e.blocks.arriving[source]
	if held == nil {
		held = q.push(assembly{blockSource: source, size: p.BlockSize, parts: make([][]byte, wire.PartCount(p.BlockSize))})
		q.charge(held, assemblyOverhead)
		e.blocks.arriving[source] = held
	}
	a := &held.item
	if a.size != p.BlockSize || a.have&(1<<p.Index) != 0 {
		return
	}
	a.parts[p.Index], a.have = bytes.Clone(p.Data), a.have|1<<p.Index
	q.charge(held, len(p.Data))
	if bits.OnesCount32(a.have) == len(a.parts) {
		e.completeBlock(held)
	}
	for q.cost > max(e.m.quota(blockBudget), minBlockQuota) {
		e.discardAssembly(q.oldest)
	}
}

func (e *epoch) completeBlock(held *entry[assembly]) {
	a := &held.item
	block := slices.Concat(a.parts...)
	if sha256.Sum256(block) != a.digest {
		e.discardAssembly(held)
		return
	}
	a.block, a.parts = block, nil
	delete(e.blocks.arriving, a.blockSource)
	e.blocks.whole[a.blockKey] = held
	e.finishFetch(a.blockKey, block)
	if in := e.instance(a.ref); in != nil {
		in.advance()
	}
}

func (e *epoch) discardAssembly(held *entry[assembly]) {
	a := &held.item
	e.peers[a.from].blocks.remove(held)
	if a.block != nil {
		delete(e.blocks.whole, a.blockKey)
	} else {
		delete(e.blocks.arriving, a.blockSource)
	}
}

func (e *epoch) discardBlock(key blockKey) {
	if held := e.blocks.whole[key]; held != nil {
		e.discardAssembly(held)
	}
}

// appendParts cuts a block up, leaving out the parts whose bits are set in have.
func appendParts(parts []wire.Part, key blockKey, block []byte, have uint32) []wire.Part {
	for i, data := range slices.Collect(slices.Chunk(block, wire.PartSize)) {
		if have&(1<<i) == 0 {
			parts = append(parts, wire.Part{Ref: key.ref, Digest: key.digest, BlockSize: len(block), Index: i, Data: data})
		}
	}
	return parts
}
