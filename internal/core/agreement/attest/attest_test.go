package attest

import (
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// anySignature holds whatever has a signature at all.
type anySignature struct{ committee.Verifier }

func (anySignature) Attested(_ int, a *wire.Attestation) bool { return a.Signature != nil }

func TestProofHasTheGradeThatMoreThanFSigned(t *testing.T) {
	signed := func(grade uint8) wire.Attestation {
		return wire.Attestation{Value: "v", Grade: grade, Signature: []byte{1}}
	}
	for name, shape := range map[string]struct {
		given []wire.Attestation
		grade int // 0 for no proof
	}{
		"two commits":     {[]wire.Attestation{signed(2), signed(1), signed(2)}, 2},
		"one commit":      {[]wire.Attestation{signed(2), signed(1), signed(1)}, 1},
		"a bad signature": {[]wire.Attestation{signed(2), signed(2), {Value: "v", Grade: 2}}, 0},
		"another value":   {[]wire.Attestation{signed(2), signed(2), {Value: "w", Grade: 2, Signature: []byte{1}}}, 0},
	} {
		spec := committee.Spec{Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1, Verifier: anySignature{}}
		g := Gatherer{Committee: committee.New(spec, nil), Pace: &peers.Pace{}}
		g.Begin(voting.Outcome{Value: "v", Grade: 2})
		for member := range shape.given {
			g.Receive(member, &shape.given[member])
		}
		for minute := range time.Duration(maxLastTries + 1) {
			g.Requests(minute * time.Minute)
		}
		if proofs := g.TakeFinished(); len(proofs) != min(shape.grade, 1) || shape.grade > 0 && proofs[0].Grade != shape.grade {
			t.Errorf("%s: got %+v", name, proofs)
		}
	}
}
