package wire

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ccpeer/ccpeer/protocol"
)

// Limits on remarks. All peers of a network must agree on them.
const (
	MaxRemarks    = 4 // in one envelope
	MaxRemarkSize = 128 << 10
	MaxClaims     = 512 // in one remark
	MaxPieces     = 64  // in one remark
	// MaxExhibitSize has room for two of the largest envelopes.
	MaxExhibitSize = MaxEvidenceSize
	// FingerprintSize is that of the hash which stands for a value in a claim.
	FingerprintSize = 16
)

// Remark is what one member's chain tells the others' beside its votes, in version 2.
// An envelope holds it encoded, and nothing in it counts towards an outcome.
type Remark struct {
	Clock  int64 // the sender's wall clock in nanoseconds since 1970, or 0
	Claims []Claim
	Pieces []Piece
}

// Claim says which members have sent the sender a certain ballot in a slot. Whoever
// holds another from one of them answers with an [Exhibit].
type Claim struct {
	Epoch, Slot uint64
	Ballot             // with a fingerprint for its value
	Members     []byte // a bit for each, in the committee's order
}

// Piece is a slice of an encoded [Exhibit], which may be too large for an envelope.
type Piece struct {
	Size, Offset int
	Data         []byte
}

// Exhibit is one or two sealed envelopes of a member, with votes of its in a slot.
type Exhibit struct {
	Slot      uint64
	Envelopes [][]byte
}

// Encode encodes the remark.
func (r *Remark) Encode() []byte {
	b := putNumber([]byte{Version}, 1, uint64(r.Clock))
	for i := range r.Claims {
		b = putMessage(b, 2, r.Claims[i].append)
	}
	for _, p := range r.Pieces {
		b = putMessage(b, 3, p.append)
	}
	return b
}

func (c *Claim) append(b []byte) []byte {
	b = putNumber(putNumber(b, 1, c.Epoch), 2, c.Slot)
	b = putNumber(putNumber(b, 3, uint64(c.Stage.Round)), 4, uint64(c.Kinds))
	return putBytes(putBytes(putNumber(b, 5, uint64(c.Grade)), 6, c.Value), 7, c.Members)
}

func (p Piece) append(b []byte) []byte {
	return putBytes(putNumber(putNumber(b, 1, uint64(p.Size)), 2, uint64(p.Offset)), 3, p.Data)
}

// Encode encodes the exhibit, for peers or for the store.
func (e *Exhibit) Encode() []byte {
	b := putNumber([]byte{Version}, 1, e.Slot)
	for _, sealed := range e.Envelopes {
		b = protowire.AppendBytes(protowire.AppendTag(b, 2, protowire.BytesType), sealed)
	}
	return b
}

// DecodeRemark undoes [Remark.Encode]. The remark shares memory with b.
func DecodeRemark(b []byte) (Remark, error) { return decodeVersioned(b, readRemark) }

// DecodeExhibit undoes [Exhibit.Encode]. The envelopes share memory with b, and are not checked.
func DecodeExhibit(b []byte) (Exhibit, error) { return decodeVersioned(b, readExhibit) }

func readRemark(r reader) (remark Remark) {
	for r.next() {
		switch r.key {
		case varint | 1:
			remark.Clock = int64(r.number)
		case delimited | 2:
			remark.Claims = add(&r, remark.Claims, readClaim(r.nested()), MaxClaims, "too many claims")
		case delimited | 3:
			remark.Pieces = add(&r, remark.Pieces, readPiece(r.nested()), MaxPieces, "too many pieces")
		}
	}
	return remark
}

func readClaim(r reader) (c Claim) {
	var fingerprint []byte
	for r.next() {
		switch r.key {
		case varint | 1:
			c.Epoch = r.number
		case varint | 2:
			c.Slot = r.number
		case varint | 3:
			c.Stage.Round = uint8(r.number)
		case varint | 4:
			c.Kinds = Kinds(r.number) & knownKinds
		case varint | 5:
			c.Grade = uint8(r.number)
		case delimited | 6:
			fingerprint = r.bytes
		case delimited | 7:
			c.Members = r.bytes
		}
	}
	r.require(len(c.Members) > 0 && len(c.Members) <= MaxMembers/8, "a claim names no members, or too many")
	if r.require(len(fingerprint) == FingerprintSize, "a fingerprint has the wrong size") {
		c.Value = protocol.Value(fingerprint)
	}
	return c
}

func readPiece(r reader) (p Piece) {
	for r.next() {
		switch r.key {
		case varint | 1:
			p.Size = int(min(r.uint32(), MaxExhibitSize+1))
		case varint | 2:
			p.Offset = int(min(r.uint32(), MaxExhibitSize))
		case delimited | 3:
			p.Data = r.bytes
		}
	}
	r.require(p.Size <= MaxExhibitSize, "an exhibit is too large")
	r.require(len(p.Data) > 0 && p.Offset+len(p.Data) <= p.Size, "a piece lies outside its exhibit")
	return p
}

func readExhibit(r reader) (e Exhibit) {
	for r.next() {
		switch r.key {
		case varint | 1:
			e.Slot = r.number
		case delimited | 2:
			e.Envelopes = add(&r, e.Envelopes, r.bytes, 2, "too many envelopes in an exhibit")
		}
	}
	return e
}
