package wire

import (
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// Protobuf lets a single nested message, or a list of numbers, come in several
// pieces. A draft merges the pieces, and finish checks the whole once the
// message around it has ended.

type laneDraft struct {
	op   uint32
	name []byte
}

func (d *laneDraft) merge(r reader) {
	for r.next() {
		switch r.key {
		case varint | 1:
			d.op = r.uint32()
		case delimited | 2:
			d.name = r.bytes
		}
	}
}

func (d *laneDraft) finish(r *reader) Lane {
	l := Lane{Op(d.op), string(d.name)}
	r.require(d.op <= math.MaxUint8, "an operation is over 255")
	r.require(l.Name != "", "a lane is missing")
	r.require(CheckLaneName(l.Name) == nil, "a lane has a bad name")
	return l
}

type refDraft struct {
	lane laneDraft
	seq  uint64
}

func (d *refDraft) merge(r reader) {
	for r.next() {
		switch r.key {
		case delimited | 1:
			d.lane.merge(r.nested())
		case varint | 2:
			d.seq = r.number
		}
	}
}

func (d *refDraft) finish(r *reader) Ref { return Ref{d.lane.finish(r), d.seq} }

// rangesDraft is a list of numbers, read in pairs. A piece may end inside a pair.
type rangesDraft struct {
	ranges []Range
	open   bool // the last range has only its first number
}

// merge takes the current field of r: one number, or several packed.
func (d *rangesDraft) merge(r *reader, limit int) {
	if r.key&delimited == 0 {
		d.take(r, r.number, limit)
		return
	}
	for packed := r.bytes; len(packed) > 0 && *r.err == nil; {
		number, n := protowire.ConsumeVarint(packed)
		if r.require(n > 0, "a range is cut short") {
			d.take(r, number, limit)
			packed = packed[n:]
		}
	}
}

func (d *rangesDraft) take(r *reader, number uint64, limit int) {
	if d.open {
		last := &d.ranges[len(d.ranges)-1]
		r.require(number <= math.MaxUint64-last.First, "a range overflows")
		last.Last += number
	} else {
		d.ranges = add(r, d.ranges, Range{number, number}, limit, "too many ranges")
	}
	d.open = !d.open
}

func (d *rangesDraft) finish(r *reader) []Range {
	r.require(!d.open, "a range is cut short")
	return d.ranges
}

type requestDraft struct {
	Request
	seen   rangesDraft
	wanted uint64 // instances named so far
}

func (d *requestDraft) merge(r reader) {
	for r.next() {
		switch r.key {
		case delimited | 1, varint | 1:
			d.seen.merge(&r, MaxMembers)
		case delimited | 2:
			want := readWant(r.nested())
			for _, seqs := range want.Seqs {
				r.require(seqs.Last-seqs.First < MaxWanted-d.wanted, "too many instances are wanted")
				d.wanted += seqs.Last - seqs.First + 1
			}
			d.Wants = add(&r, d.Wants, want, MaxWants, "too many wants")
		case delimited | 3:
			d.Blocks = add(&r, d.Blocks, readBlockWant(r.nested()), MaxBlockWants, "too many blocks are wanted")
		case delimited | 4:
			d.Attest = add(&r, d.Attest, readRef(r.nested()), MaxAttestations, "too many attestations are wanted")
		}
	}
}

func (d *requestDraft) finish(r *reader) Request {
	if d.Seen = d.seen.finish(r); d.Empty() {
		return Request{}
	}
	return d.Request
}
