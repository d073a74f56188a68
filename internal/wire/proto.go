package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// The codec is written against protowire, not generated, so that it can stop
// at a limit before it allocates, and spends no allocation on a vote.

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

func putFlag(b []byte, field protowire.Number, set bool) []byte {
	return putNumber(b, field, protowire.EncodeBool(set))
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

// A key is a field's wire type and number, as in varint|1. A known number with
// another type matches no case, and so is skipped like any unknown field.
type key uint64

const (
	varint    = key(protowire.VarintType) << 32
	delimited = key(protowire.BytesType) << 32
)

// reader steps through the fields of a message. The first fault sticks, and
// is shared with the readers of nested messages.
type reader struct {
	rest []byte
	err  *error

	key    key
	number uint64 // the current field, if it is a varint
	bytes  []byte // the current field, if it is delimited
}

func (r *reader) next() bool {
	if len(r.rest) == 0 || *r.err != nil {
		return false
	}
	if r.nextShort() {
		return true
	}
	field, kind, n := protowire.ConsumeTag(r.rest)
	if n > 0 {
		r.key, r.rest = key(kind)<<32|key(field), r.rest[n:]
		n = r.consume(field, kind)
	}
	if r.require(n > 0, "broken protobuf field") {
		r.rest = r.rest[n:]
	}
	return n > 0
}

// nextShort is a quick way through the usual field, whose tag and whose number
// or length take one byte each.
func (r *reader) nextShort() bool {
	b := r.rest
	if len(b) < 2 || b[0]|b[1] >= 0x80 || b[0]>>3 == 0 {
		return false
	}
	switch kind, end := protowire.Type(b[0]&7), 2+int(b[1]); {
	case kind == protowire.VarintType:
		r.key, r.number, r.rest = varint|key(b[0]>>3), uint64(b[1]), b[2:]
	case kind == protowire.BytesType && end <= len(b):
		r.key, r.bytes, r.rest = delimited|key(b[0]>>3), b[2:end], b[end:]
	default:
		return false
	}
	return true
}

func (r *reader) consume(field protowire.Number, kind protowire.Type) (n int) {
	switch kind {
	case protowire.VarintType:
		r.number, n = protowire.ConsumeVarint(r.rest)
	case protowire.BytesType:
		r.bytes, n = protowire.ConsumeBytes(r.rest)
	default: // groups may nest 10,000 deep
		n = protowire.ConsumeFieldValue(field, kind, r.rest)
	}
	return n
}

// uint32 reads a field of that type, of which protobuf keeps the low bits.
func (r *reader) uint32() uint32 { return uint32(r.number) }

func (r *reader) nested() reader { return reader{rest: r.bytes, err: r.err} }

func (r *reader) require(holds bool, fault string) bool {
	if !holds && *r.err == nil {
		*r.err = malformed("%s", fault)
	}
	return holds
}

// add appends item to a list that may hold limit items.
func add[T any](r *reader, list []T, item T, limit int, fault string) []T {
	if !r.require(len(list) < limit, fault) {
		return list
	}
	return append(list, item)
}

// textCopy is a message as a string, from which its fields can be cut.
type textCopy struct {
	text     string
	capacity int // of the message: a field's own tells where in it the field begins
}

func copyOf(message []byte) textCopy { return textCopy{string(message), cap(message)} }

func (c textCopy) of(field []byte) string {
	if len(field) == 0 {
		return ""
	}
	return c.text[c.capacity-cap(field):][:len(field)]
}
