package wire

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

var (
	remarkFormat  = versioned("Remark", (*Remark).Encode, DecodeRemark)
	exhibitFormat = versioned("Exhibit", (*Exhibit).Encode, DecodeExhibit)

	sampleClaim = Claim{2, 11, Ballot{Stage{Round: 3}, KindsOf(Done), 1, "0123456789abcdef"}, []byte{5}}
)

func remarkExamples() []example {
	return []example{
		remarkFormat.example(Remark{900, []Claim{sampleClaim}, []Piece{{9, 4, []byte("ab")}}}, `clock: 900
			claims { epoch: 2  slot: 11  round: 3  kinds: 0x400  grade: 1  fingerprint: "0123456789abcdef"  members: "\x05" }
			pieces { size: 9  offset: 4  data: "ab" }`),
		exhibitFormat.example(Exhibit{11, [][]byte{[]byte("one"), []byte("two")}}, `slot: 11  envelopes: ["one", "two"]`),
		bodyFormat.example(Envelope{Remarks: [][]byte{[]byte("a"), []byte("b")}}, `remarks: ["a", "b"]`),
	}
}

func FuzzRemark(f *testing.F)  { remarkFormat.fuzz(f) }
func FuzzExhibit(f *testing.F) { exhibitFormat.fuzz(f) }

func TestARemarkIsHeldToItsLimits(t *testing.T) {
	crowded := sampleClaim
	crowded.Members = make([]byte, MaxMembers/8+1)
	for says, remark := range map[string]Remark{
		"too many claims":      {Claims: slices.Repeat([]Claim{sampleClaim}, MaxClaims+1)},
		"or too many":          {Claims: []Claim{crowded}},
		"the wrong size":       {Claims: []Claim{{Members: []byte{1}}}},
		"too many pieces":      {Pieces: slices.Repeat([]Piece{{1, 0, []byte{1}}}, MaxPieces+1)},
		"exhibit is too large": {Pieces: []Piece{{MaxExhibitSize + 1, 0, []byte{1}}}},
		"outside its exhibit":  {Pieces: []Piece{{2, 2, []byte{1}}}},
	} {
		if _, err := DecodeRemark(remark.Encode()); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}
