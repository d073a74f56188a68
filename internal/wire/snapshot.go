package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// Limits on state sync.
const (
	MaxChunkSize      = 16 << 20
	MaxChunks         = 1 << 16
	MaxSnapshotMeta   = 1 << 20
	MaxOffers         = 4 // snapshots in one answer
	MaxSnapshotAsk    = 96
	MaxSnapshotAnswer = MaxChunkSize + 1<<10
)

// Snapshot names a copy of an application's state.
type Snapshot struct {
	Height uint64
	Chunks int
	Meta   []byte
}

// ID is the same at all peers that hold the same snapshot.
func (s *Snapshot) ID() Digest {
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, s.Height), uint64(s.Chunks))
	return sha256.Sum256(slices.Concat(b, s.Meta))
}

// Fits reports whether a snapshot is within the limits.
func (s *Snapshot) Fits() bool {
	return s.Chunks >= 0 && s.Chunks <= MaxChunks && len(s.Meta) <= MaxSnapshotMeta
}

// SnapshotOffer is a snapshot, and the encoded [StateProof] of its height.
type SnapshotOffer struct {
	Snapshot
	Proof []byte
}

// SnapshotRequest asks for one chunk of a snapshot or, if that is zero, for offers.
type SnapshotRequest struct {
	Epoch    uint64 // that the asker trusts
	Snapshot Digest
	Index    int
}

// SnapshotAnswer has the offers or the chunk.
type SnapshotAnswer struct {
	Offers []SnapshotOffer
	Chunk  []byte
}

// Encode encodes the request.
func (r *SnapshotRequest) Encode() []byte {
	b := putNumber([]byte{Version}, 1, r.Epoch)
	if r.Snapshot != (Digest{}) {
		b = putBytes(b, 2, r.Snapshot[:])
	}
	return putNumber(b, 3, uint64(r.Index))
}

// DecodeSnapshotRequest undoes [SnapshotRequest.Encode].
func DecodeSnapshotRequest(b []byte) (SnapshotRequest, error) {
	return decodeVersioned(b, readSnapshotRequest)
}

func readSnapshotRequest(r reader) (request SnapshotRequest) {
	var snapshot []byte
	for r.next() {
		switch r.key {
		case varint | 1:
			request.Epoch = r.number
		case delimited | 2:
			snapshot = r.bytes
		case varint | 3:
			request.Index = int(r.uint32())
		}
	}
	if len(snapshot) > 0 {
		request.Snapshot = r.digest(snapshot)
	}
	return request
}

// Encode encodes the answer.
func (a *SnapshotAnswer) Encode() []byte {
	b := append(make([]byte, 0, len(a.Chunk)+16), Version)
	for i := range a.Offers {
		b = putMessage(b, 1, a.Offers[i].append)
	}
	return putBytes(b, 2, a.Chunk)
}

func (o *SnapshotOffer) append(b []byte) []byte {
	b = putNumber(b, 1, o.Height)
	b = putNumber(b, 2, uint64(o.Chunks))
	b = putBytes(b, 3, o.Meta)
	return putBytes(b, 4, o.Proof)
}

// DecodeSnapshotAnswer undoes [SnapshotAnswer.Encode]. The chunk shares memory with b.
func DecodeSnapshotAnswer(b []byte) (SnapshotAnswer, error) {
	return decodeVersioned(b, readSnapshotAnswer)
}

func readSnapshotAnswer(r reader) (a SnapshotAnswer) {
	for r.next() {
		switch r.key {
		case delimited | 1:
			a.Offers = add(&r, a.Offers, readSnapshotOffer(r.nested()), MaxOffers, "too many snapshots")
		case delimited | 2:
			a.Chunk = nil
			if len(r.bytes) > 0 {
				a.Chunk = r.bytes
			}
		}
	}
	return a
}

func readSnapshotOffer(r reader) (o SnapshotOffer) {
	for r.next() {
		switch r.key {
		case varint | 1:
			o.Height = r.number
		case varint | 2:
			o.Chunks = int(r.uint32())
		case delimited | 3:
			o.Meta = append([]byte(nil), r.bytes...)
		case delimited | 4:
			o.Proof = append([]byte(nil), r.bytes...)
		}
	}
	r.require(o.Fits(), "a snapshot is too large")
	return o
}
