package coin

import (
	"errors"
	"fmt"

	bls "github.com/cloudflare/circl/ecc/bls12381"
)

// Public is what everyone knows of a coin.
type Public struct {
	Shares []int // how many each member holds
	// Commitments are to the coefficients of the sharing polynomial. The first
	// is the coin's public key, and their number is the threshold.
	Commitments [][]byte
}

// Layout returns the coin's share counts and threshold.
func (p Public) Layout() Layout { return Layout{Shares: p.Shares, Threshold: len(p.Commitments)} }

// Deal makes a coin and each member's secrets. The caller sees them all.
func Deal(layout Layout) (Public, [][][]byte, error) {
	polynomial, err := randomPolynomial(layout.Threshold)
	if err != nil {
		return Public{}, nil, err
	}
	secrets := make([][][]byte, len(layout.Shares))
	for member, count := range layout.Shares {
		scalars := make([]bls.Scalar, count)
		for i := range scalars {
			scalars[i] = polynomial.share(layout.First(member) + i)
		}
		if secrets[member], err = encodeSecrets(scalars); err != nil {
			return Public{}, nil, err
		}
	}
	return Public{Shares: layout.Shares, Commitments: polynomial.commit().encode()}, secrets, nil
}

// Sum adds dealt coins of one layout, and one member's secrets of each, into a
// coin that none of the dealers can predict.
func Sum(layout Layout, commitments, secrets [][][]byte) (Public, [][]byte, error) {
	points, err := addUp(commitments, decodeCommitments, (*bls.G2).Add)
	if err != nil {
		return Public{}, nil, err
	}
	scalars, err := addUp(secrets, decodeSecrets, (*bls.Scalar).Add)
	if err != nil {
		return Public{}, nil, err
	}
	encoded, err := encodeSecrets(scalars)
	return Public{Shares: layout.Shares, Commitments: points.encode()}, encoded, err
}

// addUp adds encoded vectors, place by place.
func addUp[V ~[]T, T any](vectors [][][]byte, decode func([][]byte) (V, error), add func(sum, a, b *T)) (totals V, err error) {
	for _, encoded := range vectors {
		terms, err := decode(encoded)
		if err != nil {
			return nil, err
		}
		if len(encoded) != len(vectors[0]) {
			return nil, errors.New("the deals differ in size")
		}
		for i := range totals {
			add(&terms[i], &terms[i], &totals[i])
		}
		totals = terms
	}
	return totals, nil
}

func decodeSecrets(secrets [][]byte) ([]bls.Scalar, error) {
	scalars := make([]bls.Scalar, len(secrets))
	for i, encoded := range secrets {
		if len(encoded) != SecretSize || scalars[i].UnmarshalBinary(encoded) != nil {
			return nil, fmt.Errorf("coin secret %d is not a scalar of BLS12-381", i+1)
		}
	}
	return scalars, nil
}

func encodeSecrets(scalars []bls.Scalar) (secrets [][]byte, err error) {
	secrets = make([][]byte, len(scalars))
	for i := range scalars {
		if secrets[i], err = scalars[i].MarshalBinary(); err != nil {
			return nil, err
		}
	}
	return secrets, nil
}
