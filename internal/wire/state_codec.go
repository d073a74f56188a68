package wire

import (
	"bytes"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Encode encodes the range for the store.
func (r *StateRange) Encode() []byte { return r.append([]byte{Version}) }

// DecodeStateRange undoes [StateRange.Encode].
func DecodeStateRange(b []byte) (StateRange, error) { return decodeVersioned(b, readStateRange) }

func (r *StateRange) append(b []byte) []byte {
	b = putNumber(b, 1, r.Epoch)
	b = putHash(b, 2, r.Trail)
	b = appendStates(b, 3, r.States)
	b = putHash(b, 4, r.Next)
	return appendSignatures(b, 5, r.Signatures)
}

func readStateRange(r reader) (s StateRange) {
	var trail, next []byte
	for r.next() {
		switch r.key {
		case varint | 1:
			s.Epoch = r.number
		case delimited | 2:
			trail = r.bytes
		case delimited | 3:
			s.States = addState(&r, s.States)
		case delimited | 4:
			next = r.bytes
		case delimited | 5:
			s.Signatures = addSignature(&r, s.Signatures)
		}
	}
	r.require(len(s.States) > 0, "a range has no state")
	s.Trail = r.digest(trail)
	s.Next = r.digest(next)
	return s
}

// Encode encodes the progress for the store.
func (p *StateProgress) Encode() []byte {
	b := putNumber([]byte{Version}, 1, p.Due)
	b = putHash(b, 2, p.Trail)
	return appendStates(b, 3, p.Own)
}

// DecodeStateProgress undoes [StateProgress.Encode].
func DecodeStateProgress(b []byte) (StateProgress, error) {
	return decodeVersioned(b, func(r reader) (p StateProgress) {
		var trail []byte
		for r.next() {
			switch r.key {
			case varint | 1:
				p.Due = r.number
			case delimited | 2:
				trail = r.bytes
			case delimited | 3:
				p.Own = addState(&r, p.Own)
			}
		}
		p.Trail = r.digest(trail)
		return p
	})
}

// Encode returns the proof as it is given out. Committees, headers and the range are
// in their stored forms, each with its own version.
func (p *StateProof) Encode() []byte {
	b := putHash([]byte{Version}, 1, p.Network)
	for i := range p.HandOvers {
		b = putMessage(b, 2, p.HandOvers[i].append)
	}
	b = putBytes(b, 3, EncodeCommittee(p.Signers))
	return putBytes(b, 4, p.Range.Encode())
}

// DecodeStateProof takes only the bytes that [StateProof.Encode] makes, so that a proof has no byte to spare.
func DecodeStateProof(b []byte) (*StateProof, error) {
	p, err := decodeVersioned(b, readStateProof)
	if err == nil && !bytes.Equal(p.Encode(), b) {
		err = malformed("a state proof is not in its usual form")
	}
	return &p, err
}

func readStateProof(r reader) (p StateProof) {
	var network, signers, states []byte
	for r.next() {
		switch r.key {
		case delimited | 1:
			network = r.bytes
		case delimited | 2:
			p.HandOvers = add(&r, p.HandOvers, readProvedHandOver(r.nested()), MaxProofHandOvers, "too many hand-overs")
		case delimited | 3:
			signers = r.bytes
		case delimited | 4:
			states = r.bytes
		}
	}
	p.Network = r.digest(network)
	p.Signers = embedded(&r, signers, DecodeCommittee)
	p.Range = embedded(&r, states, DecodeStateRange)
	return p
}

func (h *ProvedHandOver) append(b []byte) []byte {
	b = putBytes(b, 1, EncodeCommittee(h.Signers))
	b = putBytes(b, 2, EncodeHeader(&h.Header))
	b = putNumber(b, 3, h.Slots)
	b = putHash(b, 4, h.Seats)
	return appendSignatures(b, 5, h.Signatures)
}

func readProvedHandOver(r reader) (h ProvedHandOver) {
	var signers, header, seats []byte
	for r.next() {
		switch r.key {
		case delimited | 1:
			signers = r.bytes
		case delimited | 2:
			header = r.bytes
		case varint | 3:
			h.Slots = r.number
		case delimited | 4:
			seats = r.bytes
		case delimited | 5:
			h.Signatures = addSignature(&r, h.Signatures)
		}
	}
	h.Signers = embedded(&r, signers, DecodeCommittee)
	h.Header = embedded(&r, header, DecodeHeader)
	h.Seats = r.digest(seats)
	return h
}

// embedded decodes a field that holds a whole format, with its version.
func embedded[T any](r *reader, field []byte, decode func([]byte) (T, error)) T {
	decoded, err := decode(field)
	if *r.err == nil {
		*r.err = err
	}
	return decoded
}

func appendStates(b []byte, field protowire.Number, states []chain.State) []byte {
	for i := range states {
		b = putMessage(b, field, func(b []byte) []byte {
			b = putNumber(b, 1, states[i].Height)
			b = putHash(b, 2, states[i].Block)
			b = putNumber(b, 3, uint64(states[i].Time))
			return putBytes(b, 4, states[i].Root)
		})
	}
	return b
}

// addState reads the current field as the state that follows the others.
func addState(list *reader, states []chain.State) []chain.State {
	var s chain.State
	var block, root []byte
	for r := list.nested(); r.next(); {
		switch r.key {
		case varint | 1:
			s.Height = r.number
		case delimited | 2:
			block = r.bytes
		case varint | 3:
			s.Time = int64(r.number)
		case delimited | 4:
			root = r.bytes
		}
	}
	if list.require(len(root) <= chain.MaxRootSize, "a root is too long") {
		s.Root = string(root)
	}
	s.Block = list.digest(block)
	if len(states) > 0 {
		list.require(s.Height > 0 && s.Height-1 == states[len(states)-1].Height, "states are not at consecutive heights")
	}
	return add(list, states, s, MaxStates, "too many states")
}

func appendSignatures(b []byte, field protowire.Number, signatures []Signature) []byte {
	for _, s := range signatures {
		b = putMessage(b, field, func(b []byte) []byte { return putBytes(putNumber(b, 1, uint64(s.Member)), 2, s.Bytes) })
	}
	return b
}

func addSignature(r *reader, signatures []Signature) []Signature {
	return add(r, signatures, readSignature(r.nested()), MaxMembers, "too many signatures")
}

// putHash leaves out a hash of zeros, which is how an absent one reads.
func putHash(b []byte, field protowire.Number, hash chain.Hash) []byte {
	if hash == (chain.Hash{}) {
		return b
	}
	return putBytes(b, field, hash[:])
}
