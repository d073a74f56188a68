package wire

import "slices"

// MaxInlineBlock is the size up to which a block travels with the votes. A larger
// one goes in bulk envelopes, which votes may overtake.
const MaxInlineBlock = 16 << 10

// MaxBlockSizes is how many an envelope may state.
const MaxBlockSizes = 2 * MaxUncertified

// BlockSize is a member's signed word on the length of the block that it has voted
// for in a slot. It lets a node that lacks the block tell junk from the first part.
type BlockSize struct {
	Slot uint64
	Size int
}

// IsBulk reports whether a sealed envelope has [Envelope.Bulk] set. It checks no signature.
func IsBulk(sealed []byte) (bulk bool) {
	if len(sealed) < bodyStart {
		return false
	}
	for r := (reader{rest: sealed[bodyStart:], err: new(error)}); r.next(); {
		if r.key == varint|14 {
			bulk = r.number != 0
		}
	}
	return bulk
}

// Split cuts a block into parts, and leaves out those whose bits are set in have.
func Split(ref Ref, digest Digest, block []byte, have uint32) (parts []Part) {
	for i, data := range slices.Collect(slices.Chunk(block, PartSize)) {
		if have&(1<<i) == 0 {
			parts = append(parts, Part{Ref: ref, Digest: digest, BlockSize: len(block), Index: i, Data: data})
		}
	}
	return parts
}

func (s BlockSize) append(b []byte) []byte {
	return putNumber(putNumber(b, 1, s.Slot), 2, uint64(s.Size))
}

func readBlockSize(r reader) (s BlockSize) {
	for r.next() {
		switch r.key {
		case varint | 1:
			s.Slot = r.number
		case varint | 2:
			s.Size = int(r.uint32())
		}
	}
	return s
}
