package wire

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// These tests hold the codec against the reference library, which reads
// ccpeer.proto. All but the examples follow from that file: to cover a new
// field, add an example that sets it.

var examples = append(slices.Concat(chainExamples, remarkExamples(), stateExamples), []example{
	bodyFormat.example(*withoutHeader(sample()), `
		number: 77  uptime: 1000000
		votes { `+laneText+`
			ballots { seq_step: 300  kinds: 0x480  value: "a"  grade: 2 }
			ballots { seq_step: -301  kinds: 8  round: 4  attempt: 3 } }
		votes { lane { op: 2  name: "x" }  ballots { kinds: 2  value: "b" } }
		request { `+requestText+` }
		holdings { `+laneText+`  floor: 10  decided: [10, 10] }
		parts { ref { `+refText+` }  `+digestText+`  block_size: 204802  index: 1  data: "ab" }
		attestations { ref { `+refText+` }  grade: 1  value: "a"  signature: "`+strings.Repeat(`\0`, 64)+`" }
		quotes: "quote"`),
	requestFormat.example(sample().Request, requestText),
	recordFormat.example(Record{Ballots: []Ballot{sample().Votes[0].Ballot, sample().Votes[1].Ballot}, SentAt: 77}, `
		ballots { kinds: 0x480  value: "a"  grade: 2 }
		ballots { kinds: 8  round: 4  attempt: 3 }
		sent_at: 77`),
	recordFormat.example(Record{Withdrawn: true, Candidates: []Digest{{9}}, Coin: 7}, `
		withdrawn: true  coin: 7  `+strings.Replace(digestText, "digest", "candidates", 1)),
	bodyFormat.example(Envelope{
		Coin: 7, Greeting: true, Receipts: []Receipt{{2, 77}}, Retired: true,
		Bulk: true, BulkBefore: 3, Sizes: []BlockSize{{5, 900}},
		Request:  Request{Wants: []Want{{Lane: blocks, Spans: []Range{{3, 9}}}}},
		Holdings: []Holding{{Lane: blocks, Spans: []Range{{3, 9}}, SpanSize: 2}},
	}, `
		coin: 7  greeting: true  receipts { member: 2  number: 77 }  retired: true
		bulk: true  bulk_before: 3  sizes { slot: 5  size: 900 }
		request { wants { `+laneText+`  spans: [3, 6] } }
		holdings { `+laneText+`  spans: [3, 6]  span_size: 2 }`),
}...)

var (
	laneText    = `lane { op: 6  name: "blocks" }`
	refText     = laneText + ` seq: 300`
	digestText  = `digest: "\t` + strings.Repeat(`\0`, 31) + `"`
	requestText = `seen: [0, 0, 5, 4]
		wants { ` + laneText + `  need: 2  seqs: [1, 3] }
		blocks { ref { ` + refText + ` }  ` + digestText + `  holder: 1  have: 5 }
		attest { ` + refText + ` }`
)

var (
	bodyFormat = format[Envelope]{
		"Body",
		func(e *Envelope) []byte { return appendBody(nil, e) },
		func(b []byte) (e Envelope, err error) { err = decodeBody(b, &e); return e, err },
	}
	requestFormat = format[Request]{
		"Request",
		func(q *Request) []byte { return EncodeDirect(0, q)[directHeaderSize:] },
		func(b []byte) (Request, error) {
			_, q, err := DecodeDirect(append(EncodeDirect(0, &Request{}), b...))
			return q, err
		},
	}
	recordFormat = format[Record]{"Record", func(r *Record) []byte { return r.Append(nil) }, DecodeRecord}
)

func withoutHeader(e *Envelope) *Envelope {
	e.Epoch, e.Sender = 0, 0
	return e
}

// format is our codec for one message of ccpeer.proto.
type format[T any] struct {
	message protoreflect.Name
	encode  func(*T) []byte
	decode  func([]byte) (T, error)
}

// example is one message, in protobuf's text format and as we write it.
type example struct {
	message protoreflect.Name
	text    string
	ours    []byte
	check   func(encoded []byte) error // that we read encoded as this example
}

func (f format[T]) example(want T, text string) example {
	return example{f.message, text, f.encode(&want), func(encoded []byte) error {
		if got, err := f.decode(encoded); err != nil || !reflect.DeepEqual(got, want) {
			return fmt.Errorf("%s %x reads as %+v, error %w", f.message, encoded, got, err)
		}
		return nil
	}}
}

func (e example) parsed(t *testing.T) *dynamicpb.Message {
	t.Helper()
	m := newMessage(t, e.message)
	if err := prototext.Unmarshal([]byte(e.text), m); err != nil {
		t.Fatal(err)
	}
	return m
}

var schema = sync.OnceValues(func() (protoreflect.MessageDescriptors, error) {
	compiler := protocompile.Compiler{Resolver: &protocompile.SourceResolver{}}
	files, err := compiler.Compile(context.Background(), "ccpeer.proto")
	if err != nil {
		return nil, err
	}
	return files[0].Messages(), nil
})

func newMessage(t *testing.T, name protoreflect.Name) *dynamicpb.Message {
	t.Helper()
	messages, err := schema()
	if err != nil {
		t.Fatal(err)
	}
	return dynamicpb.NewMessage(messages.ByName(name))
}

// normalised is encoded as the reference library reads it and writes it again.
func normalised(t *testing.T, name protoreflect.Name, encoded []byte) ([]byte, error) {
	t.Helper()
	m := newMessage(t, name)
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(encoded, m); err != nil {
		return nil, err
	}
	return proto.MarshalOptions{Deterministic: true}.Marshal(m)
}

func TestWeWriteWhatTheReferenceWrites(t *testing.T) {
	for _, e := range examples {
		want, err := proto.MarshalOptions{Deterministic: true}.Marshal(e.parsed(t))
		if err != nil || !bytes.Equal(e.ours, want) {
			t.Errorf("%s:\nwe write  %x\nreference %x, %v", e.message, e.ours, want, err)
		}
	}
}

func TestEveryEncodingReadsTheSame(t *testing.T) {
	s := scrambler{rand.New(rand.NewPCG(testkit.Seed(t), 0))}
	for _, e := range examples {
		m := e.parsed(t)
		for range 500 {
			encoded := s.encode(m)
			if plain, err := normalised(t, e.message, encoded); err != nil || !bytes.Equal(plain, e.ours) {
				t.Fatalf("the reference reads %s %x as %x, %v", e.message, encoded, plain, err)
			}
			if err := e.check(encoded); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestExamplesSetEveryField(t *testing.T) {
	set := map[protoreflect.FullName]bool{}
	for _, e := range examples {
		markFields(e.parsed(t), set)
	}
	messages, _ := schema()
	for i := range messages.Len() {
		for _, field := range fieldsOf(messages.Get(i)) {
			if !set[field.FullName()] {
				t.Errorf("no example sets %s", field.FullName())
			}
		}
	}
}

func markFields(m protoreflect.Message, set map[protoreflect.FullName]bool) {
	for field, value := range m.Range {
		set[field.FullName()] = true
		for _, item := range itemsOf(field, value) {
			if field.Message() != nil {
				markFields(item.Message(), set)
			}
		}
	}
}

func TestLimitsHoldAcrossPieces(t *testing.T) {
	for says, q := range map[string]Request{
		"too many instances":    {Wants: []Want{{Lane: blocks, Seqs: []Range{{0, MaxWanted / 2}}}}},
		"too many wants":        {Wants: slices.Repeat([]Want{{Lane: blocks}}, MaxWants/2+1)},
		"too many blocks":       {Blocks: slices.Repeat(sample().Request.Blocks, MaxBlockWants/2+1)},
		"too many attestations": {Attest: slices.Repeat(sample().Request.Attest, MaxAttestations/2+1)},
		"too many ranges":       {Attest: sample().Request.Attest, Seen: make([]Range, MaxMembers/2+1)},
	} {
		half := appendBody(nil, &Envelope{Request: q})
		if _, err := bodyFormat.decode(half); err != nil {
			t.Errorf("half of %s: %v", says, err)
		}
		if _, err := bodyFormat.decode(slices.Repeat(half, 2)); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}

func TestVotesCostNoAllocations(t *testing.T) {
	allocations := func(votes int) float64 {
		encoded := appendBody(nil, &Envelope{Votes: slices.Repeat(sample().Votes[:1], votes)})
		return testing.AllocsPerRun(10, func() { _, _ = bodyFormat.decode(encoded) })
	}
	if one, many := allocations(1), allocations(MaxVotes); many > one {
		t.Errorf("one vote takes %v allocations, and %d take %v", one, MaxVotes, many)
	}
}

func FuzzBody(f *testing.F)    { bodyFormat.fuzz(f) }
func FuzzRequest(f *testing.F) { requestFormat.fuzz(f) }
func FuzzRecord(f *testing.F)  { recordFormat.fuzz(f) }

// fuzz demands that what we accept survives a round trip, and that we treat
// all that the reference reads as we treat its plain form.
func (f format[T]) fuzz(fuzzer *testing.F) {
	fuzzer.Add([]byte{0x12, 0xff, 0xff, 0xff, 0xff, 0x0f})
	fuzzer.Add([]byte{0x12, 0x02, 0x12, 0x00})
	for _, e := range examples {
		if e.message == f.message {
			fuzzer.Add(e.ours)
		}
	}
	fuzzer.Fuzz(func(t *testing.T, encoded []byte) {
		got, refusal := f.decode(encoded)
		if refusal == nil {
			if again, err := f.decode(f.encode(&got)); err != nil || !reflect.DeepEqual(again, got) {
				t.Fatalf("%+v came back as %+v, %v", got, again, err)
			}
		}
		plain, err := normalised(t, f.message, encoded)
		if err != nil || len(encoded) > packBudget {
			return
		}
		if want, err := f.decode(plain); (err == nil) != (refusal == nil) || err == nil && !reflect.DeepEqual(got, want) {
			t.Fatalf("read as %+v, %v, but its plain form as %+v, %v", got, refusal, want, err)
		}
	})
}
