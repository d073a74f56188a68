package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// The codec is written against protowire, not generated, so that it can stop
// at a limit before it allocates, and spends one allocation on a vote.

// ErrMalformed marks bytes that no correct peer produces.
var ErrMalformed = errors.New("malformed")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

func putNumber(b []byte, field protowire.Number, n uint64) []byte {
	if n == 0 {
		return b
	}
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), n)
}

func putBytes[T ~string | ~[]byte](b []byte, field protowire.Number, data T) []byte {
	if len(data) == 0 {
		return b
	}
	b = protowire.AppendTag(b, field, protowire.BytesType)
	return append(protowire.AppendVarint(b, uint64(len(data))), data...)
}

// putMessage appends a nested message, which fill writes in place.
func putMessage(b []byte, field protowire.Number, fill func([]byte) []byte) []byte {
	b = append(protowire.AppendTag(b, field, protowire.BytesType), 0)
	start := len(b)
	b = fill(b)
	var length [binary.MaxVarintLen64]byte
	return slices.Replace(b, start-1, start, protowire.AppendVarint(length[:0], uint64(len(b)-start))...)
}

// reader steps through the fields of a message. The first fault sticks, and
// is shared with the readers of nested messages.
type reader struct {
	rest []byte
	err  *error

	field  protowire.Number
	number uint64 // the current field, if it is a varint
	bytes  []byte // the current field, if it has a length
}

func (r *reader) next() bool {
	if len(r.rest) == 0 || *r.err != nil {
		return false
	}
	field, kind, n := protowire.ConsumeTag(r.rest)
	if n > 0 {
		r.field, r.number, r.bytes, r.rest = field, 0, nil, r.rest[n:]
		n = r.consume(kind)
	}
	if r.require(n > 0, "broken protobuf field") {
		r.rest = r.rest[n:]
	}
	return n > 0
}

func (r *reader) consume(kind protowire.Type) (n int) {
	switch kind {
	case protowire.VarintType:
		r.number, n = protowire.ConsumeVarint(r.rest)
	case protowire.BytesType:
		r.bytes, n = protowire.ConsumeBytes(r.rest)
	case protowire.Fixed32Type, protowire.Fixed64Type:
		n = protowire.ConsumeFieldValue(r.field, kind, r.rest)
	}
	return n
}

func (r *reader) nested() reader { return reader{rest: r.bytes, err: r.err} }

func (r *reader) require(holds bool, fault string) bool {
	if !holds && *r.err == nil {
		*r.err = malformed("%s", fault)
	}
	return holds
}

func (r *reader) numberUpTo(limit uint64, fault string) uint64 {
	r.require(r.number <= limit, fault)
	return r.number
}

func (r *reader) digest() (d Digest) {
	r.require(len(r.bytes) == len(d), "a digest is not 32 bytes")
	copy(d[:], r.bytes)
	return d
}

// add appends item to a list that may hold limit items.
func add[T any](r *reader, list []T, item T, limit int, fault string) []T {
	if !r.require(len(list) < limit, fault) {
		return list
	}
	return append(list, item)
}
