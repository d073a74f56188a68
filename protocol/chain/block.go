package chain

import (
	"crypto/sha256"
	"encoding/binary"
)

// Hash is a SHA-256 hash.
type Hash = [sha256.Size]byte

// Header is all of a block but its payload.
type Header struct {
	Height      uint64
	Epoch       uint64
	Parent      Hash // at height 1, the network's ID
	Proposer    string
	PayloadHash Hash
	Next        []Member // the next committee, in an epoch's last block only
}

// Block is a header and the payload that it names.
type Block struct {
	Header
	Payload []byte
}

// Hash names the block, and through Parent all blocks before it.
func (h *Header) Hash() Hash {
	b := appendSized(make([]byte, 0, 256), "ccpeer/header/1")
	b = append(appendNumbers(b, h.Height, h.Epoch), h.Parent[:]...)
	b = append(appendSized(b, h.Proposer), h.PayloadHash[:]...)
	return sha256.Sum256(appendMembers(b, h.Next))
}

// Closes reports whether the block is the last of its epoch.
func (h *Header) Closes() bool { return len(h.Next) > 0 }

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return b
}

func appendSized[T ~string | ~[]byte](b []byte, field T) []byte {
	return append(appendNumbers(b, uint64(len(field))), field...)
}

func appendMembers(b []byte, members []Member) []byte {
	for _, m := range members {
		b = appendNumbers(appendSized(appendSized(b, m.Name), m.Key), m.Weight)
	}
	return b
}
