package wire

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha512"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"filippo.io/edwards25519"
	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

type signedStatement struct{ key, statement, signature []byte }

func littleEndian(n *big.Int) []byte {
	b := n.FillBytes(make([]byte, 32))
	slices.Reverse(b)
	return b
}

func numberIn(b []byte) *big.Int {
	b = slices.Clone(b)
	slices.Reverse(b)
	return new(big.Int).SetBytes(b)
}

func scalarOf(parts ...[]byte) *edwards25519.Scalar {
	sum := sha512.Sum512(slices.Concat(parts...))
	s, _ := edwards25519.NewScalar().SetUniformBytes(sum[:]) // the size is right
	return s
}

func minusOne() *edwards25519.Scalar {
	one, _ := edwards25519.NewScalar().SetCanonicalBytes(littleEndian(big.NewInt(1)))
	return one.Negate(one)
}

// smallOrderPoints finds all eight, as multiples of arbitrary points by the group's order.
func smallOrderPoints() (points []*edwards25519.Point) {
	for y := int64(2); len(points) < 8; y++ {
		p, err := new(edwards25519.Point).SetBytes(littleEndian(big.NewInt(y)))
		if err != nil {
			continue
		}
		p.Add(p, new(edwards25519.Point).ScalarMult(minusOne(), p))
		if !slices.ContainsFunc(points, func(q *edwards25519.Point) bool { return q.Equal(p) == 1 }) {
			points = append(points, p)
		}
	}
	return points
}

// spellings returns a point's encoding, and those with an unreduced y or the other sign.
func spellings(p *edwards25519.Point) (all [][]byte) {
	prime := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 255), big.NewInt(19))
	y := numberIn(p.Bytes())
	for y.SetBit(y, 255, 0); y.BitLen() <= 255; y.Add(y, prime) {
		all = append(all, littleEndian(y), littleEndian(new(big.Int).SetBit(y, 255, 1)))
	}
	return all
}

// edgeCases signs with keys and commitments of small, mixed and prime order, in
// each spelling, and gives each signature's scalar both reduced and not.
func edgeCases(random *rand.Rand) (cases []signedStatement) {
	type point struct {
		log     *edwards25519.Scalar
		spelled []byte
	}
	var points []point
	for _, log := range []*edwards25519.Scalar{edwards25519.NewScalar(), scalarOf(big.NewInt(random.Int64()).Bytes())} {
		for _, small := range smallOrderPoints() {
			p := new(edwards25519.Point).ScalarBaseMult(log)
			for _, spelled := range spellings(p.Add(p, small)) {
				points = append(points, point{log, spelled})
			}
		}
	}
	order := new(big.Int).Add(numberIn(minusOne().Bytes()), big.NewInt(1))
	for _, a := range points {
		for _, r := range points {
			statement := big.NewInt(random.Int64()).Bytes()
			s := edwards25519.NewScalar().MultiplyAdd(scalarOf(r.spelled, a.spelled, statement), a.log, r.log).Bytes()
			for _, spelled := range [][]byte{s, littleEndian(new(big.Int).Add(numberIn(s), order))} {
				cases = append(cases, signedStatement{a.spelled, statement, slices.Concat(r.spelled, spelled)})
			}
		}
	}
	return cases
}

func disagreements(cases []signedStatement, check func(key ed25519.PublicKey, statement, signature []byte) bool) (count int) {
	for _, c := range cases {
		if check(c.key, c.statement, c.signature) != ed25519.Verify(c.key, c.statement, c.signature) {
			count++
		}
	}
	return count
}

func TestEdgeCasesAreJudgedAsTheStandardLibraryDoes(t *testing.T) {
	cases := edgeCases(rand.New(rand.NewPCG(testkit.Seed(t), 0)))
	if count := disagreements(cases, verify); count > 0 {
		t.Errorf("%d of %d signatures are judged otherwise", count, len(cases))
	}
	for name, change := range map[string]func(*voi.VerifyOptions){
		"small keys are refused":        func(o *voi.VerifyOptions) { o.AllowSmallOrderA = false },
		"small commitments are refused": func(o *voi.VerifyOptions) { o.AllowSmallOrderR = false },
		"unreduced keys are refused":    func(o *voi.VerifyOptions) { o.AllowNonCanonicalA = false },
		"the cofactor is cleared":       func(o *voi.VerifyOptions) { o.CofactorlessVerify = false },
	} {
		rules := *standardRules.Verify
		change(&rules)
		if disagreements(cases, func(key ed25519.PublicKey, statement, signature []byte) bool {
			return voi.VerifyWithOptions(voi.PublicKey(key), statement, signature, &voi.Options{Verify: &rules})
		}) == 0 {
			t.Errorf("no case shows that %s", name)
		}
	}
}

func honestlySigned() signedStatement {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	statement := make([]byte, 125)
	return signedStatement{private.Public().(ed25519.PublicKey), statement, ed25519.Sign(private, statement)}
}

func FuzzVerify(f *testing.F) {
	c := honestlySigned()
	f.Add(c.key, c.statement, c.signature)
	f.Add(c.key, c.statement[1:], c.signature)
	f.Add(c.key[1:], c.statement, c.signature)
	f.Add(c.key, c.statement, c.signature[1:])
	f.Add(littleEndian(big.NewInt(2)), c.statement, c.signature) // not on the curve
	f.Fuzz(func(t *testing.T, key, statement, signature []byte) {
		want := len(key) == ed25519.PublicKeySize && ed25519.Verify(key, statement, signature)
		if verify(key, statement, signature) != want {
			t.Errorf("the standard library says %v", want)
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	c := honestlySigned()
	for name, check := range map[string]func(ed25519.PublicKey, []byte, []byte) bool{"ours": verify, "standard": ed25519.Verify} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				check(c.key, c.statement, c.signature)
			}
		})
	}
}
