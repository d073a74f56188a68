package wire

import (
	"math/rand/v2"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// scrambler writes a message in a random one of the ways that protobuf allows.
type scrambler struct{ *rand.Rand }

// pieces are whole fields, each with its tag.
type pieces = [][]byte

func (s scrambler) encode(m protoreflect.Message) []byte { return slices.Concat(s.message(m)...) }

// message interleaves the fields of m, and keeps the order within each.
func (s scrambler) message(m protoreflect.Message) (mixed pieces) {
	queues := []pieces{s.unknown(m.Descriptor())}
	for _, field := range fieldsOf(m.Descriptor()) {
		queues = append(queues, s.field(m, field))
	}
	for len(queues) > 0 {
		if i := s.IntN(len(queues)); len(queues[i]) == 0 {
			queues = slices.Delete(queues, i, i+1)
		} else {
			mixed, queues[i] = append(mixed, queues[i][0]), queues[i][1:]
		}
	}
	return mixed
}

func (s scrambler) field(m protoreflect.Message, field protoreflect.FieldDescriptor) (out pieces) {
	number, value := field.Number(), m.Get(field)
	switch {
	case field.IsPacked():
		return s.numbers(field, itemsOf(field, value))
	case field.IsList():
		for _, item := range itemsOf(field, value) {
			out = append(out, s.single(field, item))
		}
	case field.HasPresence() && !m.Has(field):
	case field.Message() != nil:
		for _, run := range runs(s, s.message(value.Message())) {
			out = append(out, s.delimited(number, slices.Concat(run...)))
		}
	case s.IntN(2) == 0:
		out = pieces{s.overwritten(field), s.single(field, value)}
	case m.Has(field) || s.IntN(2) == 0:
		out = pieces{s.single(field, value)}
	}
	return out
}

// numbers writes each run of a list packed or unpacked.
func (s scrambler) numbers(field protoreflect.FieldDescriptor, items []protoreflect.Value) (out pieces) {
	for _, run := range runs(s, items) {
		var packed []byte
		var unpacked pieces
		for _, item := range run {
			packed, unpacked = append(packed, s.varint(numberOf(item))...), append(unpacked, s.single(field, item))
		}
		if s.IntN(2) == 0 {
			unpacked = pieces{s.delimited(field.Number(), packed)}
		}
		out = append(out, unpacked...)
	}
	return out
}

func (s scrambler) single(field protoreflect.FieldDescriptor, value protoreflect.Value) []byte {
	switch v := value.Interface().(type) {
	case protoreflect.Message:
		return s.delimited(field.Number(), s.encode(v))
	case []byte:
		return s.delimited(field.Number(), v)
	case string:
		return s.delimited(field.Number(), []byte(v))
	default:
		return s.number(field.Number(), numberOf(value))
	}
}

// overwritten is a value that breaks our limits, for a later one to replace.
func (s scrambler) overwritten(field protoreflect.FieldDescriptor) []byte {
	if isDelimited(field) {
		return s.delimited(field.Number(), []byte(strings.Repeat("?", 1+s.IntN(2)*MaxValueSize)))
	}
	return s.number(field.Number(), uint64(s.Uint32()))
}

// unknown is fields that a reader must skip: new numbers of each wire type, and
// a known number with the wrong type.
func (s scrambler) unknown(message protoreflect.MessageDescriptor) pieces {
	fresh := protowire.Number(100 + s.IntN(int(protowire.MaxValidNumber)-100))
	known := message.Fields().Get(s.IntN(message.Fields().Len()))
	group := func(number protowire.Number, inside ...[]byte) []byte {
		return slices.Concat(s.tag(number, protowire.StartGroupType), slices.Concat(inside...), s.tag(number, protowire.EndGroupType))
	}
	all := pieces{
		s.number(fresh, s.Uint64()),
		s.delimited(fresh, []byte{0xff}),
		protowire.AppendFixed32(s.tag(known.Number(), protowire.Fixed32Type), s.Uint32()),
		protowire.AppendFixed64(s.tag(fresh, protowire.Fixed64Type), s.Uint64()),
		group(fresh, s.number(1, 9), group(2, s.delimited(2, []byte("?")))),
		group(known.Number()),
	}
	switch {
	case isDelimited(known):
		all = append(all, s.number(known.Number(), 1))
	case !known.IsList():
		all = append(all, s.delimited(known.Number(), []byte{1}))
	}
	return slices.DeleteFunc(all, func([]byte) bool { return s.IntN(4) > 0 })
}

func (s scrambler) number(field protowire.Number, n uint64) []byte {
	return append(s.tag(field, protowire.VarintType), s.varint(n)...)
}

func (s scrambler) delimited(field protowire.Number, data []byte) []byte {
	return slices.Concat(s.tag(field, protowire.BytesType), s.varint(uint64(len(data))), data)
}

func (s scrambler) tag(field protowire.Number, kind protowire.Type) []byte {
	return s.varint(protowire.EncodeTag(field, kind))
}

// varint is sometimes longer than it need be.
func (s scrambler) varint(n uint64) []byte {
	b := protowire.AppendVarint(nil, n)
	for len(b) < 10 && s.IntN(4) == 0 {
		b[len(b)-1] |= 0x80
		b = append(b, 0)
	}
	return b
}

// runs cuts a list into one run or more, of which some may be empty.
func runs[T any](s scrambler, list []T) (cut [][]T) {
	for s.IntN(2) == 0 {
		n := s.IntN(len(list) + 1)
		cut, list = append(cut, list[:n]), list[n:]
	}
	return append(cut, list)
}

// numberOf knows the types of number that ccpeer.proto uses.
func numberOf(value protoreflect.Value) uint64 {
	switch v := value.Interface().(type) {
	case bool:
		return protowire.EncodeBool(v)
	case int64:
		return protowire.EncodeZigZag(v)
	default:
		return value.Uint()
	}
}

func isDelimited(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil || field.Kind() == protoreflect.BytesKind || field.Kind() == protoreflect.StringKind
}

func fieldsOf(message protoreflect.MessageDescriptor) (fields []protoreflect.FieldDescriptor) {
	for i := range message.Fields().Len() {
		fields = append(fields, message.Fields().Get(i))
	}
	return fields
}

func itemsOf(field protoreflect.FieldDescriptor, value protoreflect.Value) (items []protoreflect.Value) {
	if !field.IsList() {
		return []protoreflect.Value{value}
	}
	for i := range value.List().Len() {
		items = append(items, value.List().Get(i))
	}
	return items
}
