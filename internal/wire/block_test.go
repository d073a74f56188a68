package wire

import (
	"crypto/sha256"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

var sampleMisconduct = chain.Misconduct{
	Member: sampleMember, Height: 5, Time: 900, Network: chain.Hash{9}, Epoch: 1, Slot: 6,
	Envelopes: [2][]byte{[]byte("one"), []byte("two")},
}

func stampedBlock(payload []byte, evidence ...chain.Misconduct) *chain.Block {
	b := &chain.Block{Header: sampleHeader, Payload: payload, Evidence: evidence}
	b.PayloadHash = sha256.Sum256(payload)
	b.Stamp = chain.Stamp{Slot: 10, Time: 1000, EvidenceHash: chain.HashEvidence(evidence)}
	b.Presence = chain.Presence{Present: []byte{5}, NamesHash: chain.Hash{9}}
	return b
}

var stampedBlockFormat = format[chain.Block]{
	"Block",
	func(b *chain.Block) []byte { return EncodeBlock(b)[1:] },
	func(b []byte) (chain.Block, error) { return decodeBlock(append([]byte{stampedVersion}, b...)) },
}

func stampedExample() example {
	b := stampedBlock([]byte("ab"), sampleMisconduct)
	return stampedBlockFormat.example(*b, headerText+` payload: "ab"
		stamp { slot: 10  time: 1000  present: "\x05"  names_hash: `+hashText+`  evidence_hash: `+bytesText(b.EvidenceHash[:])+` }
		evidence { member `+memberText+`  height: 5  time: 900  network: `+hashText+`  epoch: 1  slot: 6  first: "one"  second: "two" }`)
}

func FuzzStampedBlock(f *testing.F) { stampedBlockFormat.fuzz(f) }

// Otherwise a faulty proposer could make one block of version 1 mean two things to two releases.
func TestABlockOfVersionOneIsReadAsEarlierReleasesReadIt(t *testing.T) {
	encoded := EncodeBlock(stampedBlock([]byte("ab"), sampleMisconduct))
	encoded[0] = Version
	want := &chain.Block{Header: sampleHeader, Payload: []byte("ab")}
	if got, err := DecodeBlock(encoded); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	padded := putBytes(encoded, 99, make([]byte, maxUnstampedBlockSize))
	if _, err := DecodeBlock(padded); !errors.Is(err, ErrMalformed) {
		t.Errorf("a block that is too large for earlier releases gives %v", err)
	}
}

func TestABlockThatEarlierReleasesCannotReadFitsNoChainOfVersionOne(t *testing.T) {
	encoded := EncodeBlock(&chain.Block{Header: sampleHeader, Payload: []byte("ab")})
	if _, err := DecodeBlock(encoded); err != nil {
		t.Fatal(err)
	}
	encoded[0] = stampedVersion
	if _, err := DecodeBlock(encoded); !errors.Is(err, ErrMalformed) {
		t.Errorf("a block of version 2 without a stamp gives %v", err)
	}
}

func TestABodyMustBeTheHeaders(t *testing.T) {
	other := sampleMisconduct
	other.Height++
	blocks := []*chain.Block{
		stampedBlock(nil), stampedBlock([]byte("ab")), stampedBlock(nil, sampleMisconduct),
		stampedBlock([]byte("ab"), sampleMisconduct), stampedBlock([]byte("ab"), other), stampedBlock([]byte("ab"), sampleMisconduct, other),
	}
	for i, b := range blocks {
		if b.Empty() != (len(EncodeBody(b)) == 0) {
			t.Errorf("block %d: Empty is %v", i, b.Empty())
		}
		for j, from := range blocks {
			got, err := DecodeBody(&b.Header, EncodeBody(from))
			if (err == nil) != (i == j) || err == nil && !reflect.DeepEqual(got, b) {
				t.Errorf("header %d with body %d gives %+v, %v", i, j, got, err)
			}
		}
	}
}

func TestTheLargestBlockHasRoomForTheLargestEvidence(t *testing.T) {
	member := chain.Member{Name: strings.Repeat("n", maxNameSize), Key: sampleMember.Key, Weight: 1 << 63}
	largest := chain.Misconduct{Member: member, Height: 1 << 63, Time: -1, Epoch: 1 << 63, Slot: 1 << 63}
	largest.Envelopes = [2][]byte{make([]byte, MaxEnvelopeSize), make([]byte, MaxEnvelopeSize)}
	b := stampedBlock(make([]byte, MaxBlockSize), largest)
	b.Next = slices.Repeat([]chain.Member{member}, MaxMembers)
	b.Present = make([]byte, MaxMembers/8)
	encoded := EncodeBlock(b)
	if _, err := DecodeBlock(encoded); err != nil || len(encoded) > MaxChainBlockSize {
		t.Errorf("the largest block has %d bytes of %d, and gives %v", len(encoded), MaxChainBlockSize, err)
	}
	if size := len(EncodeBody(stampedBlock(nil, largest))); size > EvidenceSize(largest.Envelopes) {
		t.Errorf("the largest offence takes %d bytes", size)
	}
	crowded := stampedBlock(nil)
	crowded.Present = make([]byte, MaxMembers/8+1)
	for says, b := range map[string]*chain.Block{
		"evidence is too large":        stampedBlock(nil, largest, sampleMisconduct),
		"too many offences":            stampedBlock(nil, slices.Repeat([]chain.Misconduct{sampleMisconduct}, MaxMisconduct+1)...),
		"too many members are present": crowded,
	} {
		if _, err := DecodeBlock(EncodeBlock(b)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}
