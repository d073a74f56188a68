package wire

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

var (
	sampleMember = chain.Member{Name: "ann", Key: signer.PublicKey(), Weight: 300}
	sampleHeader = chain.Header{
		Height: 7, Epoch: 2, Parent: chain.Hash{9}, Proposer: "bob", PayloadHash: sha256.Sum256([]byte("ab")),
		Next: []chain.Member{sampleMember, sampleMember},
	}
	sampleCheckpoint = chain.Checkpoint{
		Epoch: 2, Slots: 11, Height: 7, Head: chain.Hash{9},
		Seats: []chain.Seat{{Credit: -1 << 40, Level: 8, Blocks: 15, Out: 256, Since: 10}, {}},
	}
	sampleStretch = Stretch{[]chain.Header{sampleHeader, sampleHeader}, Certificate{sampleCheckpoint, []Signature{{0, make([]byte, 64)}, {3, make([]byte, 64)}}}}

	hashText       = bytesText(sampleHeader.Parent[:])
	memberText     = `{ name: "ann"  key: ` + bytesText(sampleMember.Key) + `  weight: 300 }`
	signatureText  = `signature: ` + bytesText(make([]byte, 64))
	checkpointText = `{ epoch: 2  slots: 11  height: 7  head: ` + hashText + `
		seats { credit: -1099511627776  level: 8  blocks: 15  out: 256  since: 10 }  seats {} }`
	headerText = `height: 7  epoch: 2  parent: ` + hashText + `  proposer: "bob"
		payload_hash: ` + bytesText(sampleHeader.PayloadHash[:]) + `  next ` + memberText + `  next ` + memberText
	stretchText = `headers { ` + headerText + ` }  headers { ` + headerText + ` }  checkpoint ` + checkpointText + `
		signatures { ` + signatureText + ` }  signatures { member: 3  ` + signatureText + ` }`
)

var chainExamples = []example{
	blockFormat.example(&chain.Block{Header: sampleHeader, Payload: []byte("ab")}, headerText+` payload: "ab"`),
	headerFormat.example(sampleHeader, headerText),
	stampedExample(),
	snapshotRequestExample(),
	snapshotAnswerExample(),
	stretchFormat.example(sampleStretch, stretchText),
	syncRequestFormat.example(SyncRequest{From: 300, Payloads: 5, Epoch: 2, Slots: 11}, `from: 300  payloads: 5  epoch: 2  slots: 11`),
	syncAnswerFormat.example(SyncAnswer{Stretches: []Stretch{sampleStretch}, More: true, Payloads: [][]byte{[]byte("a"), {}, []byte("b")}, Floor: 4, Signed: SignedFloor{[]byte("k"), []byte("s")}},
		`stretches { `+stretchText+` }  more: true  payloads: ["a", "", "b"]  floor: 4  floor_key: "k"  floor_signature: "s"`),
	committeeFormat.example(&chain.Committee{Epoch: 2, Algorithm: protocol.Byz3, MaxFaulty: 99, Members: sampleHeader.Next},
		`epoch: 2  algorithm: "byz3"  max_faulty: 99  members `+memberText+`  members `+memberText),
	committeeFormat.example(&chain.Committee{Rules: chain.Rules{Version: 2, Base: 500, LateWeights: true}}, `chain_version: 2  base: 500  late_weights: true`),
	chainStateFormat.example(ChainState{Network: chain.Hash{9}, First: 1, Floor: 4, Head: sampleCheckpoint, Closing: &sampleCheckpoint},
		`network: `+hashText+`  first: 1  floor: 4  head `+checkpointText+`  closing `+checkpointText),
	chainStateFormat.example(ChainState{Network: chain.Hash{9}, Head: sampleCheckpoint}, `network: `+hashText+`  head `+checkpointText),
	bodyFormat.example(Envelope{Parts: []Part{{Slot(3), Digest{9}, MaxBlockSize + 1, MaxBlockSize / PartSize, make([]byte, MaxBlockSize%PartSize+1)}}},
		fmt.Sprintf(`chain_parts { ref { lane { op: 7  name: "slot" }  seq: 3 }  digest: %s  block_size: %d  index: %d  data: %s }`,
			hashText, MaxBlockSize+1, MaxBlockSize/PartSize, bytesText(make([]byte, MaxBlockSize%PartSize+1)))),
}

var (
	blockFormat       = versioned("Block", func(b **chain.Block) []byte { return EncodeBlock(*b) }, DecodeBlock)
	headerFormat      = versioned("Block", EncodeHeader, DecodeHeader)
	stretchFormat     = versioned("Stretch", (*Stretch).Encode, DecodeStretch)
	syncRequestFormat = versioned("SyncRequest", (*SyncRequest).Encode, DecodeSyncRequest)
	syncAnswerFormat  = versioned("SyncAnswer", (*SyncAnswer).Encode, DecodeSyncAnswer)
	committeeFormat   = versioned("Committee", func(c **chain.Committee) []byte { return EncodeCommittee(*c) }, DecodeCommittee)
	chainStateFormat  = versioned("ChainState", (*ChainState).Encode, DecodeChainState)
)

// versioned is the format of a message that follows a version byte.
func versioned[T any](message protoreflect.Name, encode func(*T) []byte, decode func([]byte) (T, error)) format[T] {
	return format[T]{
		message,
		func(value *T) []byte { return encode(value)[1:] },
		func(b []byte) (T, error) { return decode(append([]byte{Version}, b...)) },
	}
}

func bytesText(b []byte) string {
	var text strings.Builder
	for _, c := range b {
		fmt.Fprintf(&text, `\x%02x`, c)
	}
	return `"` + text.String() + `"`
}

func FuzzBlock(f *testing.F)       { blockFormat.fuzz(f) }
func FuzzHeader(f *testing.F)      { headerFormat.fuzz(f) }
func FuzzStretch(f *testing.F)     { stretchFormat.fuzz(f) }
func FuzzSyncRequest(f *testing.F) { syncRequestFormat.fuzz(f) }
func FuzzSyncAnswer(f *testing.F)  { syncAnswerFormat.fuzz(f) }
func FuzzCommittee(f *testing.F)   { committeeFormat.fuzz(f) }
func FuzzChainState(f *testing.F)  { chainStateFormat.fuzz(f) }

func TestAChainFormatNeedsItsVersion(t *testing.T) {
	for encoded, want := range map[string]error{"": ErrMalformed, "\x00": ErrMalformed, "\x01": nil, "\x02": ErrVersion} {
		if _, err := DecodeSyncAnswer([]byte(encoded)); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", encoded, err, want)
		}
	}
}

func TestABlockHasThePayloadThatItsHeaderNames(t *testing.T) {
	largest := make([]byte, MaxBlockSize)
	tooLarge := make([]byte, MaxBlockSize+1)
	crowded := chain.Header{PayloadHash: sha256.Sum256(largest), Height: 1 << 63, Epoch: 1 << 63, Proposer: strings.Repeat("n", maxNameSize)}
	crowded.Next = slices.Repeat([]chain.Member{{Name: crowded.Proposer, Key: sampleMember.Key, Weight: 1 << 63}}, MaxMembers)
	encoded := EncodeBlock(&chain.Block{Header: crowded, Payload: largest})
	if _, err := DecodeBlock(encoded); err != nil || len(encoded) > MaxChainBlockSize {
		t.Errorf("the largest block has %d bytes of %d, and gives %v", len(encoded), MaxChainBlockSize, err)
	}
	for says, b := range map[string]*chain.Block{
		"not the header's": {Header: sampleHeader, Payload: []byte("ac")},
		"too large":        {Header: chain.Header{PayloadHash: sha256.Sum256(tooLarge)}, Payload: tooLarge},
	} {
		if _, err := DecodeBlock(EncodeBlock(b)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}

func TestASyncAnswerIsHeldToItsLimits(t *testing.T) {
	one := func(s Stretch) SyncAnswer { return SyncAnswer{Stretches: []Stretch{s}} }
	naming := func(members ...chain.Member) SyncAnswer {
		return one(Stretch{Headers: []chain.Header{{Next: members}}})
	}
	signed := func(signatures ...Signature) SyncAnswer {
		return one(Stretch{Certificate: Certificate{Signatures: signatures}})
	}
	full := Stretch{Headers: make([]chain.Header, MaxUncertified)}
	for says, answer := range map[string]SyncAnswer{
		"too many stretches":    {Stretches: make([]Stretch, MaxSyncStretches+1)},
		"too many headers":      {Stretches: slices.Repeat([]Stretch{full}, MaxSyncHeaders/MaxUncertified+1)},
		"too many payloads":     {Payloads: make([][]byte, MaxSyncPayloads+1)},
		"under one certificate": one(Stretch{Headers: make([]chain.Header, MaxUncertified+1)}),
		"too many seats":        one(Stretch{Certificate: Certificate{Checkpoint: chain.Checkpoint{Seats: make([]chain.Seat, MaxMembers+1)}}}),
		"too many signatures":   signed(slices.Repeat(sampleStretch.Certificate.Signatures[:1], MaxMembers+1)...),
		"the wrong size":        signed(Signature{Bytes: make([]byte, 63)}),
		"too many members":      naming(slices.Repeat([]chain.Member{sampleMember}, MaxMembers+1)...),
		"no key":                naming(chain.Member{Key: sampleMember.Key[1:], Weight: 1}),
		"no weight":             naming(chain.Member{Key: sampleMember.Key}),
		"a name is too long":    naming(chain.Member{Name: strings.Repeat("n", maxNameSize+1), Key: sampleMember.Key, Weight: 1}),
	} {
		if _, err := DecodeSyncAnswer(answer.Encode()); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
	const most = 1<<64 - 1
	greedy := (&SyncRequest{From: most, Payloads: most, Epoch: most, Slots: most, States: true}).Encode()
	if request, err := DecodeSyncRequest(greedy); err != nil || request.Payloads != MaxSyncPayloads || len(greedy) > MaxSyncRequest {
		t.Errorf("a request of %d bytes for all payloads reads as %+v, %v", len(greedy), request, err)
	}
}

func TestACertificateNeedsAQuorumOfDistinctMembersOnThatCheckpoint(t *testing.T) {
	c := &chain.Committee{Epoch: 2, MaxFaulty: 200, Members: slices.Repeat([]chain.Member{sampleMember}, 3)}
	c.Members[2].Weight = 200
	signers, summary := SignersOf(chain.Hash{1}, c), sampleCheckpoint.Summary()
	by := func(signers Committee, a Attestation, members ...int) (signatures []Signature) {
		if err := signers.Attest(&a, signer); err != nil {
			t.Fatal(err)
		}
		for _, member := range members {
			signatures = append(signatures, Signature{member, bytes.Clone(a.Signature)})
		}
		return signatures
	}
	right := CheckpointAttestation(summary)
	if err := CheckSignatures(summary, by(signers, right, 0, 1), c, &signers); err != nil {
		t.Fatal(err)
	}
	for name, signatures := range map[string][]Signature{
		"too little weight":  by(signers, right, 0, 2),
		"one member twice":   by(signers, right, 0, 0),
		"out of order":       by(signers, right, 1, 0),
		"no member":          by(signers, right, 0, 1, 3),
		"a negative member":  by(signers, right, -1, 0, 1),
		"another network":    by(SignersOf(chain.Hash{2}, c), right, 0, 1),
		"a slot's outcome":   by(signers, Attestation{Ref: right.Ref, Value: right.Value}, 0, 1),
		"another checkpoint": by(signers, CheckpointAttestation(chain.Summary{Epoch: 2, Slots: summary.Slots}), 0, 1),
	} {
		if CheckSignatures(summary, signatures, c, &signers) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	summary.Epoch++
	if CheckSignatures(summary, by(signers, CheckpointAttestation(summary), 0, 1), c, &signers) == nil {
		t.Error("a committee has certified another epoch")
	}
}
