package chain

import (
	"crypto/sha256"
	"encoding/binary"
)

// Hash is a SHA-256 hash.
type Hash = [sha256.Size]byte

// Header is all of a block but its body, which is the payload and the evidence.
type Header struct {
	Height      uint64
	Epoch       uint64
	Parent      Hash // at height 1, the network's ID
	Proposer    string
	PayloadHash Hash
	Next        []Member // the next committee, in an epoch's last block only
	Stamp                // zero in version 1
}

// Stamp is what version 2 adds to a header.
type Stamp struct {
	Slot uint64 // in which the block was proposed
	Time int64  // in nanoseconds since 1970
	Presence
	EvidenceHash Hash // zero if the block has no evidence
}

// Stamped reports whether the header is of version 2.
func (s *Stamp) Stamped() bool {
	return s.Time != 0 || s.Slot != 0 || len(s.Present) > 0 || s.NamesHash != Hash{} || s.HasEvidence()
}

// HasEvidence reports whether the block's body holds evidence.
func (s *Stamp) HasEvidence() bool { return s.EvidenceHash != Hash{} }

// Block is a header and the body that it names.
type Block struct {
	Header
	Payload  []byte
	Evidence []Misconduct
	// Committee is that of the block's epoch, and gives the present members their names.
	// It is not sent or stored with the block, but is set before an application sees it.
	Committee *Committee
}

// Hash names the block, and through Parent all blocks before it.
func (h *Header) Hash() Hash {
	b := make([]byte, 0, 320)
	if h.Stamped() {
		b = appendSized(b, "ccpeer/header/2")
		b = appendNumbers(b, h.Slot, uint64(h.Time))
		b = append(appendSized(b, h.Present), h.NamesHash[:]...)
		b = append(b, h.EvidenceHash[:]...)
	} else {
		b = appendSized(b, "ccpeer/header/1")
	}
	b = append(appendNumbers(b, h.Height, h.Epoch), h.Parent[:]...)
	b = append(appendSized(b, h.Proposer), h.PayloadHash[:]...)
	return sha256.Sum256(appendMembers(b, h.Next))
}

// Closes reports whether the block is the last of its epoch.
func (h *Header) Closes() bool { return len(h.Next) > 0 }

var noPayload = sha256.Sum256(nil)

// Empty reports whether the block has neither payload nor evidence, so that its header is all of it.
func (h *Header) Empty() bool { return h.PayloadHash == noPayload && !h.HasEvidence() }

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
