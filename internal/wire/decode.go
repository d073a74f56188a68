package wire

import (
	"bytes"
	"crypto/ed25519"
	"math"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ccpeer/ccpeer/protocol"
)

// Unknown fields, kinds, needs and operations decode without fault, so that a
// later version can add some.
//
// Fields may come in any order, and the last value of a scalar wins. So each
// function here gathers a whole message before it checks any value. Only the
// lengths of lists are checked on the way, since they can only grow.

// maxUptime, about 35 years in microseconds, keeps sums of durations from overflowing.
const maxUptime = 1 << 50

func decodeBody(body []byte, e *Envelope) (err error) {
	r := reader{rest: body, err: &err}
	if count := countVotes(r); count > 0 && r.require(count <= MaxVotes, "too many votes") {
		e.Votes = make([]Vote, 0, count)
	}
	var request requestDraft
	for r.next() {
		switch r.key {
		case varint | 1:
			e.Number = r.number
		case delimited | 2:
			e.Votes = readVotes(r.nested(), e.Votes)
		case delimited | 3:
			request.merge(r.nested())
		case delimited | 4:
			e.Holdings = add(&r, e.Holdings, readHolding(r.nested()), MaxHoldings, "too many holdings")
		case delimited | 5, delimited | 13:
			e.Parts = add(&r, e.Parts, readPart(r.nested()), MaxParts, "too many block parts")
		case delimited | 6:
			e.Attestations = add(&r, e.Attestations, readAttestation(r.nested()), MaxAttestations, "too many attestations")
		case delimited | 7:
			r.require(len(r.bytes) > 0, "an empty quote")
			e.Quotes = add(&r, e.Quotes, r.bytes, MaxQuotes, "too many quotes")
		case varint | 8:
			e.Uptime = time.Duration(min(r.number, maxUptime)) * time.Microsecond
		case varint | 9:
			e.Coin = r.uint32()
		case varint | 10:
			e.Greeting = r.number != 0
		case delimited | 11:
			e.Receipts = add(&r, e.Receipts, readReceipt(r.nested()), MaxMembers, "too many receipts")
		case varint | 12:
			e.Retired = r.number != 0
		case varint | 14:
			e.Bulk = r.number != 0
		case varint | 15:
			e.BulkBefore = r.uint32()
		case delimited | 16:
			e.Sizes = add(&r, e.Sizes, readBlockSize(r.nested()), MaxBlockSizes, "too many block sizes")
		case delimited | 22:
			r.require(len(r.bytes) > 0 && len(r.bytes) <= MaxRemarkSize, "a remark is empty or too large")
			e.Remarks = add(&r, e.Remarks, r.bytes, MaxRemarks, "too many remarks")
		}
	}
	e.Request = request.finish(&r)
	return err
}

// countVotes lets the list of votes be allocated once.
func countVotes(r reader) (count int) {
	for r.next() {
		for group := r.nested(); r.key == delimited|2 && group.next(); {
			if group.key == delimited|2 {
				count++
			}
		}
	}
	return count
}

// readVotes cuts all values from one copy of the message.
func readVotes(r reader, votes []Vote) []Vote {
	var (
		draft laneDraft
		seq   uint64
	)
	first := len(votes)
	for text := copyOf(r.rest); r.next(); {
		switch r.key {
		case delimited | 1:
			draft.merge(r.nested())
		case delimited | 2:
			ballot, step := readBallot(r.nested(), text)
			seq += uint64(step)
			votes = append(votes, Vote{Ref{Seq: seq}, ballot})
		}
	}
	if len(votes) > first || len(draft.name) > 0 {
		lane := draft.finish(&r)
		for i := first; i < len(votes); i++ {
			votes[i].Ref.Lane = lane
		}
	}
	return votes
}

func readBallot(r reader, text textCopy) (b Ballot, step int64) {
	var grade, round uint32
	for r.next() {
		switch r.key {
		case varint | 1:
			step = protowire.DecodeZigZag(r.number)
		case varint | 2:
			b.Kinds = Kinds(r.number) & knownKinds
		case delimited | 3:
			b.Value = protocol.Value(text.of(r.bytes))
		case varint | 4:
			grade = r.uint32()
		case varint | 5:
			round = r.uint32()
		case varint | 6:
			b.Stage.Attempt = r.uint32()
		}
	}
	r.require(round <= math.MaxUint8, "a round is over 255")
	b.Grade, b.Stage.Round = r.grade(grade), uint8(round)
	isShare := b.Kinds == KindsOf(Share)
	r.require(len(b.Value) <= MaxValueSize || isShare && len(b.Value) <= MaxShareSize, "a value is too long")
	return b, step
}

func readRef(r reader) Ref {
	var draft refDraft
	draft.merge(r)
	return draft.finish(&r)
}

func readWant(r reader) (w Want) {
	var (
		lane        laneDraft
		seqs, spans rangesDraft
	)
	for r.next() {
		switch r.key {
		case delimited | 1:
			lane.merge(r.nested())
		case varint | 2:
			w.Need = Need(min(r.uint32(), uint32(NeedAll)))
		case delimited | 3, varint | 3:
			seqs.merge(&r, MaxWanted)
		case delimited | 4, varint | 4:
			spans.merge(&r, MaxWantedSpans)
		}
	}
	w.Lane, w.Seqs, w.Spans = lane.finish(&r), seqs.finish(&r), spans.finish(&r)
	return w
}

func readBlockWant(r reader) (w BlockWant) {
	var (
		ref    refDraft
		digest []byte
		holder uint32
	)
	for r.next() {
		switch r.key {
		case delimited | 1:
			ref.merge(r.nested())
		case delimited | 2:
			digest = r.bytes
		case varint | 3:
			holder = r.uint32()
		case varint | 4:
			w.Have = r.uint32()
		}
	}
	r.require(holder <= MaxMembers, "a holder is not a member")
	w.Ref, w.Digest, w.Holder = ref.finish(&r), r.digest(digest), int(holder)
	return w
}

func readHolding(r reader) (h Holding) {
	var (
		lane           laneDraft
		decided, spans rangesDraft
	)
	for r.next() {
		switch r.key {
		case delimited | 1:
			lane.merge(r.nested())
		case varint | 2:
			h.Floor = r.number
		case delimited | 3, varint | 3:
			decided.merge(&r, MaxHeldRanges)
		case delimited | 4, varint | 4:
			spans.merge(&r, MaxHeldRanges)
		case varint | 5:
			h.SpanSize = r.uint32()
		}
	}
	h.Lane, h.Decided, h.Spans = lane.finish(&r), decided.finish(&r), spans.finish(&r)
	return h
}

func readReceipt(r reader) (receipt Receipt) {
	for r.next() {
		switch r.key {
		case varint | 1:
			receipt.Member = int(min(r.uint32(), MaxMembers))
		case varint | 2:
			receipt.Number = r.number
		}
	}
	return receipt
}

func readPart(r reader) Part {
	var (
		ref          refDraft
		digest, data []byte
		size, index  uint32
	)
	for r.next() {
		switch r.key {
		case delimited | 1:
			ref.merge(r.nested())
		case delimited | 2:
			digest = r.bytes
		case varint | 3:
			size = r.uint32()
		case varint | 4:
			index = r.uint32()
		case delimited | 5:
			data = r.bytes
		}
	}
	p := Part{ref.finish(&r), r.digest(digest), int(size), int(index), data}
	r.require(size <= MaxBlockSize || p.Ref.Lane.Op == OpChain && size <= MaxChainBlockSize, "a block is too large")
	r.require(index <= MaxChainBlockSize/PartSize, "a part lies outside any block")
	due := min(PartSize, p.BlockSize-p.Index*PartSize)
	r.require(len(data) > 0 && len(data) == due, "a part has the wrong size")
	return p
}

func readAttestation(r reader) Attestation {
	var (
		ref              refDraft
		grade            uint32
		value, signature []byte
	)
	for r.next() {
		switch r.key {
		case delimited | 1:
			ref.merge(r.nested())
		case varint | 2:
			grade = r.uint32()
		case delimited | 3:
			value = r.bytes
		case delimited | 4:
			signature = r.bytes
		}
	}
	r.require(len(value) <= MaxValueSize && len(signature) == ed25519.SignatureSize, "an attestation has the wrong size")
	return Attestation{ref.finish(&r), r.grade(grade), protocol.Value(value), bytes.Clone(signature)}
}

func (r *reader) grade(grade uint32) uint8 {
	r.require(grade <= 2, "a grade is over 2")
	return uint8(grade)
}

// digest reads an absent digest, which protobuf cannot tell from an empty one, as zeros.
func (r *reader) digest(field []byte) (d Digest) {
	r.require(len(field) == len(d) || len(field) == 0, "a digest is not 32 bytes")
	copy(d[:], field)
	return d
}
