package wire

import (
	"bytes"
	"crypto/sha256"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Limits on one block. All peers of a network must agree on them.
const (
	MaxMisconduct = 16
	// MaxEvidenceSize bounds the sum of [EvidenceSize]. It admits one offence in two of the largest envelopes.
	MaxEvidenceSize = 2*MaxEnvelopeSize + misconductOverhead

	// misconductOverhead is more than all of an offence but its envelopes.
	misconductOverhead    = 256
	maxUnstampedBlockSize = MaxBlockSize + 128<<10
)

// stampedVersion begins a block or a header of a version 2 chain. After the
// version byte 1, the newer fields are skipped, as earlier releases skip them.
const stampedVersion = 2

// EvidenceSize is the most that an offence with these envelopes adds to a block.
func EvidenceSize(envelopes [2][]byte) int {
	return misconductOverhead + len(envelopes[0]) + len(envelopes[1])
}

// EncodeBlock returns the bytes that a proposer sends, and whose hash is voted for.
func EncodeBlock(block *chain.Block) []byte {
	b := append(make([]byte, 0, 320+len(block.Payload)), versionOf(&block.Header))
	b = putBytes(appendUnstamped(b, &block.Header), 7, block.Payload)
	return appendEvidence(appendStamp(b, &block.Stamp), block.Evidence)
}

// DecodeBlock checks that the body is the one that the header names. The body shares memory with b.
func DecodeBlock(b []byte) (*chain.Block, error) {
	block, err := decodeBlock(b)
	switch {
	case err != nil:
		return nil, err
	case b[0] != versionOf(&block.Header): // Earlier releases could not read a block that we had chosen.
		return nil, malformed("a block of version 2 has no stamp")
	case !block.Stamped() && len(b) > maxUnstampedBlockSize:
		return nil, malformed("a block is too large")
	}
	return checked(&block)
}

// EncodeHeader encodes a block without its body.
func EncodeHeader(h *chain.Header) []byte { return appendHeader([]byte{versionOf(h)}, h) }

// DecodeHeader undoes [EncodeHeader].
func DecodeHeader(b []byte) (chain.Header, error) {
	block, err := decodeBlock(b)
	return block.Header, err
}

// EncodeBody returns what is stored, and served to peers, beside a block's header.
// That is the payload itself, or the block's payload and evidence fields if it has evidence.
func EncodeBody(block *chain.Block) []byte {
	if !block.HasEvidence() {
		return block.Payload
	}
	return appendEvidence(putBytes(nil, 7, block.Payload), block.Evidence)
}

// JoinBody undoes [EncodeBody] for a body that is known to be the header's. The block shares memory with it.
func JoinBody(h *chain.Header, body []byte) (*chain.Block, error) {
	block := &chain.Block{Header: *h, Payload: body}
	if !h.HasEvidence() {
		return block, nil
	}
	var err error
	r := reader{rest: body, err: &err}
	block.Payload = readPayload(r)
	block.Evidence = readEvidence(r)
	return block, err
}

// DecodeBody is [JoinBody] for a body from a peer: it checks that the header names it.
func DecodeBody(h *chain.Header, body []byte) (*chain.Block, error) {
	block, err := JoinBody(h, body)
	if err != nil {
		return nil, err
	}
	return checked(block)
}

func checked(block *chain.Block) (*chain.Block, error) {
	size := 0
	for i := range block.Evidence {
		size += EvidenceSize(block.Evidence[i].Envelopes)
	}
	switch {
	case len(block.Payload) > MaxBlockSize:
		return nil, malformed("a payload is too large")
	case size > MaxEvidenceSize:
		return nil, malformed("a block's evidence is too large")
	case sha256.Sum256(block.Payload) != block.PayloadHash:
		return nil, malformed("a payload is not the header's")
	case chain.HashEvidence(block.Evidence) != block.EvidenceHash:
		return nil, malformed("a block's evidence is not the header's")
	}
	return block, nil
}

func versionOf(h *chain.Header) byte {
	if h.Stamped() {
		return stampedVersion
	}
	return Version
}

func appendHeader(b []byte, h *chain.Header) []byte {
	return appendStamp(appendUnstamped(b, h), &h.Stamp)
}

func appendUnstamped(b []byte, h *chain.Header) []byte {
	b = putBytes(putNumber(putNumber(b, 1, h.Height), 2, h.Epoch), 3, h.Parent[:])
	return appendMembers(putBytes(putBytes(b, 4, h.Proposer), 5, h.PayloadHash[:]), 6, h.Next)
}

func appendStamp(b []byte, s *chain.Stamp) []byte {
	if !s.Stamped() {
		return b
	}
	return putMessage(b, 8, func(b []byte) []byte {
		b = putBytes(putNumber(putNumber(b, 1, s.Slot), 2, uint64(s.Time)), 3, s.Present)
		return putHashUnlessZero(putHashUnlessZero(b, 4, s.NamesHash), 5, s.EvidenceHash)
	})
}

func putHashUnlessZero(b []byte, field protowire.Number, hash chain.Hash) []byte {
	if hash == (chain.Hash{}) {
		return b
	}
	return putBytes(b, field, hash[:])
}

func appendEvidence(b []byte, evidence []chain.Misconduct) []byte {
	for i := range evidence {
		b = putMessage(b, 9, func(b []byte) []byte { return appendMisconduct(b, &evidence[i]) })
	}
	return b
}

func appendMisconduct(b []byte, m *chain.Misconduct) []byte {
	b = putNumber(putNumber(putMember(b, 1, m.Member), 2, m.Height), 3, uint64(m.Time))
	b = putNumber(putNumber(putBytes(b, 4, m.Network[:]), 5, m.Epoch), 6, m.Slot)
	return putBytes(putBytes(b, 7, m.Envelopes[0]), 8, m.Envelopes[1])
}

// decodeBlock reads a block or a header, and does not check the body.
func decodeBlock(b []byte) (block chain.Block, err error) {
	if len(b) == 0 || b[0] != stampedVersion {
		return decodeVersioned(b, readUnstamped)
	}
	r := reader{rest: b[1:], err: &err}
	block = readUnstamped(r)
	block.Stamp = readStamp(r)
	block.Evidence = readEvidence(r)
	return block, err
}

// readHeader reads a header inside another message.
func readHeader(r reader) chain.Header {
	h := readUnstamped(r).Header
	h.Stamp = readStamp(r)
	return h
}

// readUnstamped reads the fields of version 1.
func readUnstamped(r reader) (b chain.Block) {
	var parent, proposer, payloadHash []byte
	b.Payload = readPayload(r)
	for r.next() {
		switch r.key {
		case varint | 1:
			b.Height = r.number
		case varint | 2:
			b.Epoch = r.number
		case delimited | 3:
			parent = r.bytes
		case delimited | 4:
			proposer = r.bytes
		case delimited | 5:
			payloadHash = r.bytes
		case delimited | 6:
			b.Next = add(&r, b.Next, readMember(r.nested()), MaxMembers, "too many members")
		}
	}
	b.Parent = r.digest(parent)
	b.Proposer = r.name(proposer)
	b.PayloadHash = r.digest(payloadHash)
	return b
}

func readPayload(r reader) (payload []byte) {
	for r.next() {
		if r.key == delimited|7 {
			payload = r.bytes
		}
	}
	if len(payload) == 0 {
		return nil
	}
	return payload
}

// readStamp picks the stamp, which may come in pieces, out of a block.
func readStamp(block reader) (s chain.Stamp) {
	var present, namesHash, evidenceHash []byte
	for block.next() {
		for r := block.nested(); block.key == delimited|8 && r.next(); {
			switch r.key {
			case varint | 1:
				s.Slot = r.number
			case varint | 2:
				s.Time = int64(r.number)
			case delimited | 3:
				present = r.bytes
			case delimited | 4:
				namesHash = r.bytes
			case delimited | 5:
				evidenceHash = r.bytes
			}
		}
	}
	if block.require(len(present) <= MaxMembers/8, "too many members are present") && len(present) > 0 {
		s.Present = bytes.Clone(present)
	}
	s.NamesHash = block.hashOrZero(namesHash)
	s.EvidenceHash = block.hashOrZero(evidenceHash)
	return s
}

func (r *reader) hashOrZero(field []byte) chain.Hash {
	if len(field) == 0 {
		return chain.Hash{}
	}
	return r.digest(field)
}

func readEvidence(r reader) (evidence []chain.Misconduct) {
	for r.next() {
		if r.key == delimited|9 {
			evidence = add(&r, evidence, readMisconduct(r.nested()), MaxMisconduct, "too many offences")
		}
	}
	return evidence
}

func readMisconduct(r reader) (m chain.Misconduct) {
	var member, network []byte
	for r.next() {
		switch r.key {
		case delimited | 1:
			member = append(member, r.bytes...) // protobuf merges the pieces of a message
		case varint | 2:
			m.Height = r.number
		case varint | 3:
			m.Time = int64(r.number)
		case delimited | 4:
			network = r.bytes
		case varint | 5:
			m.Epoch = r.number
		case varint | 6:
			m.Slot = r.number
		case delimited | 7:
			m.Envelopes[0] = r.bytes
		case delimited | 8:
			m.Envelopes[1] = r.bytes
		}
	}
	r.require(len(m.Envelopes[0]) > 0 && len(m.Envelopes[1]) > 0, "an offence lacks an envelope")
	m.Member = readMember(reader{rest: member, err: r.err})
	m.Network = r.digest(network)
	return m
}
