package blocks

import (
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Pending is an epoch's stored blocks: our candidates, and those that we have
// accepted or fetched. Only those on their way to the disk are in memory.
type Pending struct {
	epoch           uint64
	disk            *disk.Reader
	unsaved, saving ordered.Map[Key, []byte] // nil is to be erased
	bytes           int
}

// NewPending returns the pending of an epoch.
func NewPending(epoch uint64, reader *disk.Reader) *Pending {
	return &Pending{epoch: epoch, disk: reader}
}

// Get returns nil if the block is not there.
func (p *Pending) Get(key Key) []byte {
	if block := p.inMemory(key); block != nil {
		return block
	}
	return p.disk.Block(wire.Key{Epoch: p.epoch, Ref: key.Ref}, key.Digest)
}

func (p *Pending) inMemory(key Key) []byte {
	if p.unsaved.Has(key) {
		return p.unsaved.Get(key)
	}
	return p.saving.Get(key)
}

// Put has a block written with the next commit.
func (p *Pending) Put(key Key, block []byte) {
	if p.inMemory(key) == nil {
		p.unsaved.Set(key, block)
		p.bytes += len(block)
	}
}

// Erase undoes Put. A block that is erased in time never touches the disk.
func (p *Pending) Erase(key Key) {
	if block := p.unsaved.Take(key); block != nil {
		p.bytes -= len(block)
	} else {
		p.unsaved.Set(key, nil)
	}
}

// Bytes is how much is on its way to the disk.
func (p *Pending) Bytes() int { return p.bytes }

// Changed reports whether Writes has any.
func (p *Pending) Changed() bool { return p.unsaved.Len() > 0 }

// Writes returns the changes for the next commit.
func (p *Pending) Writes() (writes []wire.Write) {
	for key, block := range p.unsaved.All {
		if where := (wire.Key{Epoch: p.epoch, Ref: key.Ref}); block == nil {
			writes = append(writes, disk.EraseBlock(where, key.Digest))
		} else {
			writes = append(writes, disk.PutBlock(where, key.Digest, block))
		}
	}
	p.saving = p.unsaved
	p.unsaved = ordered.Map[Key, []byte]{}
	return writes
}

// Synced notes that those are on disk.
func (p *Pending) Synced() {
	for _, block := range p.saving.All {
		p.bytes -= len(block)
	}
	p.saving = ordered.Map[Key, []byte]{}
}
