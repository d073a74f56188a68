package blocks

import (
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Shelf is an epoch's stored blocks: our candidates, and those that we have
// accepted or fetched. Only those on their way to the disk are in memory.
type Shelf struct {
	epoch           uint64
	disk            *disk.Reader
	unsaved, saving ordered.Map[Key, []byte] // nil is to be erased
	bytes           int
}

// NewShelf returns the shelf of an epoch.
func NewShelf(epoch uint64, reader *disk.Reader) *Shelf { return &Shelf{epoch: epoch, disk: reader} }

// Get returns nil if the block is not there.
func (s *Shelf) Get(key Key) []byte {
	if block := s.inMemory(key); block != nil {
		return block
	}
	return s.disk.Block(wire.Key{Epoch: s.epoch, Ref: key.Ref}, key.Digest)
}

func (s *Shelf) inMemory(key Key) []byte {
	if s.unsaved.Has(key) {
		return s.unsaved.Get(key)
	}
	return s.saving.Get(key)
}

// Put has a block written with the next commit.
func (s *Shelf) Put(key Key, block []byte) {
	if s.inMemory(key) == nil {
		s.unsaved.Set(key, block)
		s.bytes += len(block)
	}
}

// Erase undoes Put. A block that is erased in time never touches the disk.
func (s *Shelf) Erase(key Key) {
	if block := s.unsaved.Take(key); block != nil {
		s.bytes -= len(block)
	} else {
		s.unsaved.Set(key, nil)
	}
}

// Bytes is how much is on its way to the disk.
func (s *Shelf) Bytes() int { return s.bytes }

// Changed reports whether Writes has any.
func (s *Shelf) Changed() bool { return s.unsaved.Len() > 0 }

// Writes returns the changes for the next commit.
func (s *Shelf) Writes() (writes []wire.Write) {
	for key, block := range s.unsaved.All {
		if where := (wire.Key{Epoch: s.epoch, Ref: key.Ref}); block == nil {
			writes = append(writes, disk.EraseBlock(where, key.Digest))
		} else {
			writes = append(writes, disk.PutBlock(where, key.Digest, block))
		}
	}
	s.saving, s.unsaved = s.unsaved, ordered.Map[Key, []byte]{}
	return writes
}

// Synced notes that those are on disk.
func (s *Shelf) Synced() {
	for _, block := range s.saving.All {
		s.bytes -= len(block)
	}
	s.saving = ordered.Map[Key, []byte]{}
}
