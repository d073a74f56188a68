package wire

import (
	"bytes"
	"crypto/ed25519"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const maxNameSize = 64

// decodeVersioned checks the first byte, and has read take the rest.
func decodeVersioned[T any](b []byte, read func(reader) T) (decoded T, err error) {
	switch {
	case len(b) > 0 && b[0] > Version:
		return decoded, fmt.Errorf("%w %d: upgrade ccpeer", ErrVersion, b[0])
	case len(b) == 0 || b[0] != Version:
		return decoded, malformed("a version is missing")
	}
	decoded = read(reader{rest: b[1:], err: &err})
	return decoded, err
}

// DecodeCommittee undoes [EncodeCommittee].
func DecodeCommittee(b []byte) (*chain.Committee, error) { return decodeVersioned(b, readCommittee) }

// DecodeStretch undoes [Stretch.Encode].
func DecodeStretch(b []byte) (Stretch, error) { return decodeVersioned(b, readStretch) }

// DecodeSyncRequest undoes [SyncRequest.Encode].
func DecodeSyncRequest(b []byte) (SyncRequest, error) { return decodeVersioned(b, readSyncRequest) }

// DecodeSyncAnswer undoes [SyncAnswer.Encode]. Payloads share memory with b.
func DecodeSyncAnswer(b []byte) (SyncAnswer, error) { return decodeVersioned(b, readSyncAnswer) }

// DecodeChainState undoes [ChainState.Encode].
func DecodeChainState(b []byte) (ChainState, error) { return decodeVersioned(b, readChainState) }

func (r *reader) name(field []byte) string {
	r.require(len(field) <= maxNameSize, "a name is too long")
	return string(field[:min(len(field), maxNameSize)])
}

func readMember(r reader) (m chain.Member) {
	var name []byte
	for r.next() {
		switch r.key {
		case delimited | 1:
			name = r.bytes
		case delimited | 2:
			m.Key = r.bytes
		case varint | 3:
			m.Weight = r.number
		}
	}
	if r.require(len(m.Key) == ed25519.PublicKeySize && m.Weight > 0, "a member has no key or no weight") {
		m.Name, m.Key = r.name(name), bytes.Clone(m.Key)
	}
	return m
}

func readCommittee(r reader) *chain.Committee {
	var algorithm []byte
	c := &chain.Committee{}
	for r.next() {
		switch r.key {
		case varint | 1:
			c.Epoch = r.number
		case delimited | 2:
			algorithm = r.bytes
		case varint | 3:
			c.MaxFaulty = r.number
		case delimited | 4:
			c.Members = add(&r, c.Members, readMember(r.nested()), MaxMembers, "too many members")
		case varint | 5:
			c.Rules.Version = int(r.uint32())
		case varint | 6:
			c.Rules.Base = r.number
		case varint | 7:
			c.Rules.LateWeights = r.number != 0
		}
	}
	c.Algorithm = protocol.Algorithm(r.name(algorithm))
	return c
}

// checkpointDraft is a checkpoint that may come in pieces, as protobuf allows.
type checkpointDraft struct {
	chain.Checkpoint
	head []byte
	seen bool
}

func (c *checkpointDraft) finish(r *reader) chain.Checkpoint {
	c.Head = r.digest(c.head)
	return c.Checkpoint
}

func (c *checkpointDraft) merge(r reader) {
	c.seen = true
	for r.next() {
		switch r.key {
		case varint | 1:
			c.Epoch = r.number
		case varint | 2:
			c.Slots = r.number
		case varint | 3:
			c.Height = r.number
		case delimited | 4:
			c.head = r.bytes
		case delimited | 5:
			c.Seats = add(&r, c.Seats, readSeat(r.nested()), MaxMembers, "too many seats")
		}
	}
}

func readSeat(r reader) (s chain.Seat) {
	for r.next() {
		switch r.key {
		case varint | 1:
			s.Credit = protowire.DecodeZigZag(r.number)
		case varint | 2:
			s.Level = uint8(r.number)
		case varint | 3:
			s.Blocks = uint8(r.number)
		case varint | 4:
			s.Out = uint16(r.number)
		case varint | 5:
			s.Since = r.number
		}
	}
	return s
}

func readSignature(r reader) (s Signature) {
	for r.next() {
		switch r.key {
		case varint | 1:
			s.Member = int(min(r.uint32(), MaxMembers))
		case delimited | 2:
			s.Bytes = r.bytes
		}
	}
	if r.require(len(s.Bytes) == ed25519.SignatureSize, "a signature has the wrong size") {
		s.Bytes = bytes.Clone(s.Bytes)
	}
	return s
}

func readStretch(r reader) (s Stretch) {
	var checkpoint checkpointDraft
	c := &s.Certificate
	for r.next() {
		switch r.key {
		case delimited | 1:
			s.Headers = add(&r, s.Headers, readHeader(r.nested()), MaxUncertified, "too many headers under one certificate")
		case delimited | 2:
			checkpoint.merge(r.nested())
		case delimited | 3:
			c.Signatures = addSignature(&r, c.Signatures)
		}
	}
	c.Checkpoint = checkpoint.finish(&r)
	return s
}

func readSyncRequest(r reader) (request SyncRequest) {
	for r.next() {
		switch r.key {
		case varint | 1:
			request.From = r.number
		case varint | 2:
			request.Payloads = min(r.number, MaxSyncPayloads)
		case varint | 3:
			request.Epoch = r.number
		case varint | 4:
			request.Slots = r.number
		case varint | 12:
			request.States = r.number != 0
		}
	}
	return request
}

func readSyncAnswer(r reader) (a SyncAnswer) {
	for headers := 0; r.next(); {
		switch r.key {
		case delimited | 1:
			s := readStretch(r.nested())
			headers += len(s.Headers)
			r.require(headers <= MaxSyncHeaders, "too many headers")
			a.Stretches = add(&r, a.Stretches, s, MaxSyncStretches, "too many stretches")
		case varint | 2:
			a.More = r.number != 0
		case delimited | 3:
			a.Payloads = add(&r, a.Payloads, r.bytes, MaxSyncPayloads, "too many payloads")
		case varint | 4:
			a.Floor = r.number
		case delimited | 5:
			a.Signed.Key = append([]byte(nil), r.bytes...)
		case delimited | 6:
			a.Signed.Signature = append([]byte(nil), r.bytes...)
		case delimited | 12:
			a.Ranges = add(&r, a.Ranges, readStateRange(r.nested()), MaxSyncRanges, "too many ranges of states")
		}
	}
	return a
}

func readChainState(r reader) (s ChainState) {
	var network []byte
	var head, closing checkpointDraft
	for r.next() {
		switch r.key {
		case delimited | 1:
			network = r.bytes
		case varint | 2:
			s.First = r.number
		case varint | 3:
			s.Floor = r.number
		case delimited | 4:
			head.merge(r.nested())
		case delimited | 5:
			closing.merge(r.nested())
		}
	}
	if s.Network, s.Head = r.digest(network), head.finish(&r); closing.seen {
		s.Closing = new(closing.finish(&r))
	}
	return s
}
