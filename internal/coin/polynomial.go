package coin

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math/bits"

	bls "github.com/cloudflare/circl/ecc/bls12381"
)

// Shamir's sharing, with Feldman's commitments. All arithmetic is CIRCL's, which
// multiplies by a secret in constant time. Coefficients go from low to high.

// position is where the polynomial is evaluated for the share with an index.
// The coin's own secret is at 0.
func position(index int) uint64 { return uint64(index) + 1 }

func scalarOf(n uint64) *bls.Scalar {
	s := new(bls.Scalar)
	s.SetUint64(n)
	return s
}

type secretPolynomial []bls.Scalar

func randomPolynomial(threshold int) (secretPolynomial, error) {
	p := make(secretPolynomial, threshold)
	for i := range p {
		if err := p[i].Random(rand.Reader); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p secretPolynomial) share(index int) (secret bls.Scalar) {
	x := scalarOf(position(index))
	for i := len(p) - 1; i >= 0; i-- {
		secret.Mul(&secret, x)
		secret.Add(&secret, &p[i])
	}
	return secret
}

func (p secretPolynomial) commit() PublicPolynomial {
	public := make(PublicPolynomial, len(p))
	for i := range p {
		public[i] = *keyOf(&p[i])
	}
	return public
}

// PublicPolynomial holds the public key of each coefficient.
type PublicPolynomial []bls.G2

// Polynomial decodes commitments, and checks that they are points of the group.
func Polynomial(commitments [][]byte) (PublicPolynomial, error) {
	p, err := decodeCommitments(commitments)
	if err == nil && (len(p) == 0 || p[0].IsIdentity()) {
		return nil, errors.New("the coin has no public key")
	}
	return p, err
}

func decodeCommitments(commitments [][]byte) (PublicPolynomial, error) {
	p := make(PublicPolynomial, len(commitments))
	for i, encoded := range commitments {
		if len(encoded) != CommitmentSize || p[i].SetBytes(encoded) != nil {
			return nil, fmt.Errorf("coin commitment %d is not a point of BLS12-381", i+1)
		}
	}
	return p, nil
}

func (p PublicPolynomial) encode() [][]byte {
	commitments := make([][]byte, len(p))
	for i := range p {
		commitments[i] = p[i].BytesCompressed()
	}
	return commitments
}

// shareKey returns the public key of a share.
func (p PublicPolynomial) shareKey(index int) *bls.G2 {
	key := new(bls.G2)
	key.SetIdentity()
	for i := len(p) - 1; i >= 0; i-- {
		key.Add(times(position(index), key), &p[i])
	}
	return key
}

// times multiplies by a small public number. ScalarMult would hide the number,
// and so spend 256 doublings where a dozen do.
func times(n uint64, point *bls.G2) *bls.G2 {
	product := new(bls.G2)
	product.SetIdentity()
	for bit := bits.Len64(n) - 1; bit >= 0; bit-- {
		product.Double()
		if n>>bit&1 == 1 {
			product.Add(product, point)
		}
	}
	return product
}

// signatureShare is a signature by the share with an index.
type signatureShare struct {
	index int
	point bls.G1
}

// interpolate returns the signature at position 0, given a threshold of
// distinct shares of it.
func interpolate(shares []signatureShare) *bls.G1 {
	var signature, term bls.G1
	signature.SetIdentity()
	for _, share := range shares {
		term.ScalarMult(lagrange(share.index, shares), &share.point)
		signature.Add(&signature, &term)
	}
	return &signature
}

// lagrange is the product of x / (x − own) over the positions x of the other shares.
func lagrange(index int, shares []signatureShare) *bls.Scalar {
	own, numerator, denominator := scalarOf(position(index)), scalarOf(1), scalarOf(1)
	for i := range shares {
		if shares[i].index != index {
			x := scalarOf(position(shares[i].index))
			numerator.Mul(numerator, x)
			x.Sub(x, own)
			denominator.Mul(denominator, x)
		}
	}
	denominator.Inv(denominator)
	numerator.Mul(numerator, denominator)
	return numerator
}
