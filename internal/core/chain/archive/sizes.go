package archive

import (
	"encoding/binary"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// segmentsPerLimit is how finely retention in bytes cuts the chain.
const segmentsPerLimit = 64

// segment is the bytes of the bodies that were stored up to a height, since the segment before.
type segment struct{ last, bytes uint64 }

func (a Archive) segments() (all []segment, err error) {
	err = a.Source.Scan([]byte{prefix, sizeTable}, func(key, value []byte) error {
		if len(key) != 2+8 || len(value) != 8 {
			return errIncomplete
		}
		all = append(all, segment{binary.BigEndian.Uint64(key[2:]), binary.BigEndian.Uint64(value)})
		return nil
	})
	return all, err
}

// FloorWithin returns the lowest height from which on the blocks take at most so many
// bytes. It counts the blocks that were stored while it was being called now and then.
func (l *Ledger) FloorWithin(limit uint64) (floor uint64) {
	open := l.Total - l.segmented
	isNew := len(l.segments) == 0 || l.segments[len(l.segments)-1].last < l.Head.Height
	if open > limit/segmentsPerLimit && isNew {
		l.segments = append(l.segments, segment{l.Head.Height, open})
		l.put(key(sizeTable, l.Head.Height), binary.BigEndian.AppendUint64(nil, open))
		l.segmented = l.Total
	}
	kept := l.Total - l.segmented
	for _, s := range slices.Backward(l.segments) {
		kept += s.bytes
		if kept > limit {
			return s.last + 1
		}
	}
	return 0
}

// forgetSegments drops those that lie wholly below the floor.
func (l *Ledger) forgetSegments() (writes []wire.Write) {
	for len(l.segments) > 0 && l.segments[0].last < l.Floor {
		writes = append(writes, disk.Erase(key(sizeTable, l.segments[0].last)))
		l.segments = l.segments[1:]
	}
	return writes
}

// blockOverhead is roughly what a block takes beside its body, with its share of
// the certificates. Without it a limit in bytes would keep empty blocks for ever.
const blockOverhead = 512
