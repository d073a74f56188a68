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

// maxUptime, about 35 years in microseconds, keeps sums of durations from overflowing.
const maxUptime = 1 << 50

func decodeBody(body []byte, e *Envelope) (err error) {
	r := reader{rest: body, err: &err}
	if count := countVotes(r); count > 0 && r.require(count <= MaxVotes, "too many votes") {
		e.Votes = make([]Vote, 0, count)
	}
	for r.next() {
		switch r.field {
		case 1:
			e.Number = r.number
		case 2:
			e.Votes = readVotes(r.nested(), e.Votes)
		case 3:
			e.Request = readRequest(r.nested())
		case 4:
			e.Holdings = add(&r, e.Holdings, readHolding(r.nested()), MaxHoldings, "too many holdings")
		case 5:
			e.Parts = add(&r, e.Parts, readPart(r.nested()), MaxParts, "too many block parts")
		case 6:
			e.Attestations = add(&r, e.Attestations, readAttestation(r.nested()), MaxAttestations, "too many attestations")
		case 7:
			r.require(len(r.bytes) > 0, "an empty quote")
			e.Quotes = add(&r, e.Quotes, r.bytes, MaxQuotes, "too many quotes")
		case 8:
			e.Uptime = time.Duration(min(r.number, maxUptime)) * time.Microsecond
		}
	}
	return err
}

// countVotes lets the list of votes be allocated once.
func countVotes(r reader) (count int) {
	for r.next() {
		for group := r.nested(); r.field == 2 && group.next(); {
			if group.field == 2 {
				count++
			}
		}
	}
	return count
}

// readVotes cuts all values from one copy of the message.
func readVotes(r reader, votes []Vote) []Vote {
	var ref Ref
	for text := copyOf(r.rest); r.next(); {
		switch r.field {
		case 1:
			ref.Lane = readLane(r.nested())
		case 2:
			ballot, step := readBallot(r.nested(), text)
			ref.Seq += uint64(step)
			r.requireLane(ref.Lane)
			votes = append(votes, Vote{ref, ballot})
		}
	}
	return votes
}

func readBallot(r reader, text textCopy) (b Ballot, step int64) {
	for r.next() {
		switch r.field {
		case 1:
			step = protowire.DecodeZigZag(r.number)
		case 2:
			b.Kinds = Kinds(r.number) & knownKinds
		case 3:
			b.Value = protocol.Value(text.of(r.bytes))
		case 4:
			b.Grade = r.grade()
		case 5:
			b.Stage.Round = uint8(r.numberUpTo(math.MaxUint8, "a round is over 255"))
		case 6:
			b.Stage.Attempt = uint32(r.numberUpTo(math.MaxUint32, "an attempt is too high"))
		}
	}
	isShare := b.Kinds == KindsOf(Share)
	r.require(len(b.Value) <= MaxValueSize || isShare && len(b.Value) <= MaxShareSize, "a value is too long")
	return b, step
}

func (r *reader) grade() uint8 { return uint8(r.numberUpTo(2, "a grade is over 2")) }

func (r *reader) requireLane(l Lane) { r.require(l.Name != "", "a lane is missing") }

func readLane(r reader) (l Lane) {
	for r.next() {
		switch r.field {
		case 1:
			l.Op = Op(r.numberUpTo(math.MaxUint8, "an operation is over 255"))
		case 2:
			l.Name = string(r.bytes)
		}
	}
	r.require(CheckLaneName(l.Name) == nil, "a lane has a bad name")
	return l
}

func readRef(r reader) (ref Ref) {
	for r.next() {
		switch r.field {
		case 1:
			ref.Lane = readLane(r.nested())
		case 2:
			ref.Seq = r.number
		}
	}
	r.requireLane(ref.Lane)
	return ref
}

func (r *reader) ranges(limit int) (ranges []Range) {
	take := func() uint64 {
		number, n := protowire.ConsumeVarint(r.bytes)
		if r.require(n > 0, "a range is cut short") {
			r.bytes = r.bytes[n:]
		}
		return number
	}
	for len(r.bytes) > 0 && *r.err == nil {
		first, more := take(), take()
		r.require(more <= math.MaxUint64-first, "a range overflows")
		ranges = add(r, ranges, Range{first, first + more}, limit, "too many ranges")
	}
	return ranges
}

func readRequest(r reader) (q Request) {
	allowance := uint64(MaxWanted)
	for r.next() {
		switch r.field {
		case 1:
			q.Seen = r.ranges(MaxMembers)
		case 2:
			want := readWant(r.nested())
			for _, seqs := range want.Seqs {
				r.require(seqs.Last-seqs.First < allowance, "too many instances are wanted")
				allowance -= seqs.Last - seqs.First + 1
			}
			q.Wants = add(&r, q.Wants, want, MaxWants, "too many wants")
		case 3:
			q.Blocks = add(&r, q.Blocks, readBlockWant(r.nested()), MaxBlockWants, "too many blocks are wanted")
		case 4:
			q.Attest = add(&r, q.Attest, readRef(r.nested()), MaxAttestations, "too many attestations are wanted")
		}
	}
	if q.Empty() {
		return Request{}
	}
	return q
}

func readWant(r reader) (w Want) {
	for r.next() {
		switch r.field {
		case 1:
			w.Lane = readLane(r.nested())
		case 2:
			w.Need = Need(min(r.number, uint64(NeedAll)))
		case 3:
			w.Seqs = r.ranges(MaxWanted)
		}
	}
	r.requireLane(w.Lane)
	return w
}

func readBlockWant(r reader) (w BlockWant) {
	for r.next() {
		switch r.field {
		case 1:
			w.Ref = readRef(r.nested())
		case 2:
			w.Digest = r.digest()
		case 3:
			w.Holder = int(r.numberUpTo(MaxMembers, "a holder is not a member"))
		case 4:
			w.Have = uint32(r.number)
		}
	}
	r.requireLane(w.Ref.Lane)
	return w
}

func readHolding(r reader) (h Holding) {
	for r.next() {
		switch r.field {
		case 1:
			h.Lane = readLane(r.nested())
		case 2:
			h.Floor = r.number
		case 3:
			h.Decided = r.ranges(MaxHeldRanges)
		}
	}
	r.requireLane(h.Lane)
	return h
}

func readPart(r reader) (p Part) {
	for r.next() {
		switch r.field {
		case 1:
			p.Ref = readRef(r.nested())
		case 2:
			p.Digest = r.digest()
		case 3:
			p.BlockSize = int(r.numberUpTo(MaxBlockSize, "a block is too large"))
		case 4:
			p.Index = int(r.numberUpTo(MaxBlockSize/PartSize, "a part lies outside any block"))
		case 5:
			p.Data = r.bytes
		}
	}
	r.requireLane(p.Ref.Lane)
	due := min(PartSize, p.BlockSize-p.Index*PartSize)
	r.require(len(p.Data) > 0 && len(p.Data) == due, "a part has the wrong size")
	return p
}

func readAttestation(r reader) (a Attestation) {
	for r.next() {
		switch r.field {
		case 1:
			a.Ref = readRef(r.nested())
		case 2:
			a.Grade = r.grade()
		case 3:
			a.Value = protocol.Value(r.bytes)
		case 4:
			a.Signature = bytes.Clone(r.bytes)
		}
	}
	r.requireLane(a.Ref.Lane)
	r.require(len(a.Value) <= MaxValueSize && len(a.Signature) == ed25519.SignatureSize, "an attestation has the wrong size")
	return a
}
