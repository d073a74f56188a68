package wire

import (
	"bytes"
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/protocol"
)

type testSigner struct{ ed25519.PrivateKey }

func (s testSigner) PublicKey() ed25519.PublicKey { return s.Public().(ed25519.PublicKey) }

func (s testSigner) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(s.PrivateKey, message), nil
}

var (
	signer    = testSigner{ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}
	committee = Committee{Network: [32]byte{1}, Epoch: 2, Hash: [32]byte{3}, Keys: []ed25519.PublicKey{signer.PublicKey(), signer.PublicKey()}}
	blocks    = Lane{OpBlock, "blocks"}
)

// sample uses every field of release 0.1.0.
func sample() *Envelope {
	ref := Ref{blocks, 300}
	return &Envelope{
		Epoch: 2, Sender: 1, Number: 77, Uptime: time.Second,
		Votes: []Vote{
			{ref, Ballot{Kinds: KindsOf(protocol.Echo5, Done), Grade: 2, Value: "a"}},
			{Ref{blocks, math.MaxUint64}, Ballot{Stage: Stage{Attempt: 3, Round: 4}, Kinds: KindsOf(protocol.Echo)}},
			{Ref{Lane{OpGraded, "x"}, 0}, Ballot{Kinds: KindsOf(protocol.Input), Value: "b"}},
		},
		Request: Request{
			Seen:   []Range{{0, 0}, {5, 9}},
			Wants:  []Want{{Lane: blocks, Need: NeedAwake, Seqs: []Range{{1, 4}}}},
			Blocks: []BlockWant{{ref, Digest{9}, 1, 5}},
			Attest: []Ref{ref},
		},
		Holdings:     []Holding{{Lane: blocks, Floor: 10, Decided: []Range{{10, 20}}}},
		Parts:        []Part{{ref, Digest{9}, PartSize + 2, 1, []byte("ab")}},
		Attestations: []Attestation{{ref, 1, "a", make([]byte, ed25519.SignatureSize)}},
		Quotes:       [][]byte{[]byte("quote")},
	}
}

func seal(t testing.TB, e *Envelope) []byte {
	t.Helper()
	sealed, err := committee.Seal(e, signer)
	if err != nil {
		t.Fatal(err)
	}
	return sealed
}

// Released peers send these very bytes, so they must go on opening.
func TestVersionOneEnvelope(t *testing.T) {
	const golden = "" +
		"0100000000000000020001c880b956e70db0d2adb6d1e64438be37c90e99e7449a58dc85a4bef22fa111b6b300fb61e8b807158a0b3d58" +
		"779eb37133694f20b3d12e76e490d22eb0cb360c084d12240a0a08061206626c6f636b73120b08d8041080091a01612002120908d90410" +
		"0828043003120e0a050802120178120510021a01621a640a040000050412120a0a08061206626c6f636b7310021a0201031a370a0f0a0a" +
		"08061206626c6f636b7310ac021220090000000000000000000000000000000000000000000000000000000000000018012005220f0a0a" +
		"08061206626c6f636b7310ac0222120a0a08061206626c6f636b73100a1a020a0a2a3d0a0f0a0a08061206626c6f636b7310ac02122009" +
		"000000000000000000000000000000000000000000000000000000000000001882c00c20012a02616232580a0f0a0a08061206626c6f63" +
		"6b7310ac0210011a0161224000000000000000000000000000000000000000000000000000000000000000000000000000000000000000" +
		"0000000000000000000000000000000000000000003a0571756f746540c0843d"
	if got := hex.EncodeToString(seal(t, sample())); got != golden {
		t.Errorf("the sample seals as %s", got)
	}
	sealed, _ := hex.DecodeString(golden)
	if v, err := committee.Open(sealed); err != nil || !reflect.DeepEqual(&v.Envelope, sample()) {
		t.Errorf("the sample opens as %+v, %v", v, err)
	}
}

func TestVersionOneRecord(t *testing.T) {
	want := Record{Ballots: []Ballot{sample().Votes[0].Ballot}, SentAt: 77}
	const golden = "0a081080091a01612002104d"
	stored, _ := hex.DecodeString(golden)
	if got, err := DecodeRecord(stored); err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(want.Append(nil), stored) {
		t.Errorf("read %+v, %v, and would write %x", got, err, want.Append(nil))
	}
}

func TestNoByteCanBeChangedAddedOrCut(t *testing.T) {
	sealed := seal(t, sample())
	forgeries := [][]byte{append(slices.Clone(sealed), 0x78, 1)}
	for i := range sealed {
		changed := slices.Clone(sealed)
		changed[i] ^= 1
		forgeries = append(forgeries, changed, sealed[:i])
	}
	for _, forgery := range forgeries {
		if _, err := committee.Open(forgery); err == nil {
			t.Fatalf("%x opened", forgery)
		}
	}
}

func TestSignaturesDoNotCarryOver(t *testing.T) {
	sealed, attestation := seal(t, sample()), Attestation{Ref: Ref{blocks, 1}, Value: "a"}
	if err := committee.Attest(&attestation, signer); err != nil || !committee.Attested(0, &attestation) {
		t.Fatalf("the attestation does not hold at home: %v", err)
	}
	for name, change := range map[string]func(*Committee){
		"network":   func(c *Committee) { c.Network[0]++ },
		"epoch":     func(c *Committee) { c.Epoch++ },
		"committee": func(c *Committee) { c.Hash[0]++ },
	} {
		other := committee
		change(&other)
		if _, err := other.Open(sealed); !errors.Is(err, ErrSignature) || other.Attested(0, &attestation) {
			t.Errorf("a signature holds in another %s: %v", name, err)
		}
	}
	for name, change := range map[string]func(*Attestation){
		"operation": func(a *Attestation) { a.Ref.Lane.Op = OpAgree },
		"lane":      func(a *Attestation) { a.Ref.Lane.Name = "other" },
		"instance":  func(a *Attestation) { a.Ref.Seq++ },
		"grade":     func(a *Attestation) { a.Grade++ },
		"value":     func(a *Attestation) { a.Value = "b" },
	} {
		other := attestation
		if change(&other); committee.Attested(0, &other) {
			t.Errorf("an attestation holds for another %s", name)
		}
	}
}

func TestLimitsAreEnforced(t *testing.T) {
	for says, exceed := range map[string]func(*Envelope){
		"value is too long":  func(e *Envelope) { e.Votes[0].Value = protocol.Value(make([]byte, MaxValueSize+1)) },
		"too many votes":     func(e *Envelope) { e.Votes = slices.Repeat(e.Votes[:1], MaxVotes+1) },
		"bad name":           func(e *Envelope) { e.Votes[0].Ref.Lane.Name = "\x1b[2J" },
		"grade":              func(e *Envelope) { e.Votes[0].Grade = 3 },
		"instances are":      func(e *Envelope) { e.Request.Wants[0].Seqs = []Range{{0, math.MaxUint64}} },
		"too many instances": func(e *Envelope) { e.Request.Wants[0].Seqs = []Range{{1, MaxWanted}, {0, 0}} },
		"overflows":          func(e *Envelope) { e.Holdings[0].Decided = []Range{{2, 1}} },
		"too many ranges":    func(e *Envelope) { e.Holdings[0].Decided = make([]Range, MaxHeldRanges+1) },
		"block is too large": func(e *Envelope) { e.Parts[0].BlockSize = MaxBlockSize + 1 },
		"wrong size":         func(e *Envelope) { e.Parts[0].Index = 2 },
		"too many quotes":    func(e *Envelope) { e.Quotes = slices.Repeat(e.Quotes, 2) },
		"not an envelope":    func(e *Envelope) { e.Quotes[0] = make([]byte, MaxEnvelopeSize) },
	} {
		e := sample()
		exceed(e)
		if _, err := committee.Open(seal(t, e)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}

func TestPackStaysWithinTheLimitsAndLosesNothing(t *testing.T) {
	all := sample()
	far := Lane{OpBlock, strings.Repeat("x", MaxLaneName)}
	for i := range uint64(3 * MaxVotes) {
		far.Op ^= 1
		ballot := Ballot{Stage{math.MaxUint32, math.MaxUint8}, knownKinds, 2, protocol.Value(make([]byte, i%2*i%MaxValueSize))}
		all.Votes = append(all.Votes, Vote{Ref{far, math.MaxInt64 - i}, ballot})
	}
	all.Parts = slices.Repeat([]Part{{Ref{far, 1}, Digest{}, PartSize, 0, make([]byte, PartSize)}}, 3)
	all.Attestations = slices.Repeat(all.Attestations, 3*MaxAttestations)
	all.Quotes = [][]byte{make([]byte, MaxQuoteSize), {1}}

	joined := Envelope{Epoch: all.Epoch, Sender: all.Sender, Number: all.Number, Uptime: all.Uptime}
	for _, e := range Pack(all) {
		v, err := committee.Open(seal(t, e))
		if err != nil {
			t.Fatal(err)
		}
		joined.Votes, joined.Parts = append(joined.Votes, v.Votes...), append(joined.Parts, v.Parts...)
		joined.Attestations, joined.Quotes = append(joined.Attestations, v.Attestations...), append(joined.Quotes, v.Quotes...)
		if joined.Holdings = append(joined.Holdings, v.Holdings...); !v.Request.Empty() {
			joined.Request = v.Request
		}
	}
	if !reflect.DeepEqual(&joined, all) {
		t.Fatal("packing changed the contents")
	}
}

func FuzzOpen(f *testing.F) {
	genuine := seal(f, sample())
	f.Add(genuine)
	f.Add(genuine[:bodyStart])
	f.Add([]byte{Version + 1})
	f.Fuzz(func(t *testing.T, sealed []byte) {
		if _, err := committee.Open(sealed); (err == nil) != bytes.Equal(sealed, genuine) {
			t.Fatalf("opening gave %v", err)
		}
	})
}

func FuzzDirect(f *testing.F) {
	f.Add(EncodeDirect(2, &sample().Request))
	f.Add([]byte{Version})
	f.Fuzz(func(t *testing.T, encoded []byte) {
		epoch, request, err := DecodeDirect(encoded)
		if err != nil {
			return
		}
		if again, same, err := DecodeDirect(EncodeDirect(epoch, &request)); err != nil || again != epoch || !reflect.DeepEqual(same, request) {
			t.Fatalf("%+v came back as %+v, %v", request, same, err)
		}
	})
}
