package attack

import (
	"crypto/sha256"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// secondBlocks makes a rival for each block that the node sends.
type secondBlocks struct {
	arriving map[wire.Digest][][]byte
	rivals   map[protocol.Value]protocol.Value
}

// replace keeps back each block's parts until it has them all, and then gives
// those of its rival. It returns how many rivals are new.
func (s *secondBlocks) replace(e *wire.Envelope, chosen func(wire.Part) bool) (made int) {
	const mostArriving, mostRivals = 16, 4096
	if s.arriving == nil || len(s.arriving) > mostArriving {
		s.arriving = map[wire.Digest][][]byte{}
	}
	if s.rivals == nil || len(s.rivals) > mostRivals {
		s.rivals = map[protocol.Value]protocol.Value{}
	}
	var taken []wire.Part
	e.Parts, taken = sift(e.Parts, chosen)
	before := len(s.rivals)
	for _, part := range taken {
		if block := s.assemble(part); block != nil {
			block = rivalOf(part.Ref, block)
			key := blocks.Key{Ref: part.Ref, Digest: sha256.Sum256(block)}
			e.Parts, s.rivals[part.Digest.Value()] = append(e.Parts, wire.Split(key.Ref, key.Digest, block, 0)...), key.Digest.Value()
		}
	}
	return len(s.rivals) - before
}

// assemble returns a copy of the block that the part completes, if it does.
func (s *secondBlocks) assemble(part wire.Part) []byte {
	parts := s.arriving[part.Digest]
	if parts == nil {
		parts = make([][]byte, wire.PartCount(part.BlockSize))
		s.arriving[part.Digest] = parts
	}
	parts[part.Index] = part.Data
	if slices.ContainsFunc(parts, func(data []byte) bool { return data == nil }) {
		return nil
	}
	delete(s.arriving, part.Digest)
	return slices.Concat(parts...)
}

// rivalOf changes the last byte of a block, or on a chain that of its payload.
func rivalOf(ref wire.Ref, encoded []byte) []byte {
	block, err := wire.DecodeBlock(encoded)
	if !inSlot(ref) || err != nil {
		encoded[len(encoded)-1]++
		return encoded
	}
	if len(block.Payload) == 0 {
		block.Payload = []byte{0}
	}
	block.Payload[len(block.Payload)-1]++
	block.PayloadHash = sha256.Sum256(block.Payload)
	return wire.EncodeBlock(block)
}
