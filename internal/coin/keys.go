package coin

import (
	"encoding"
	"errors"
	"fmt"

	"github.com/drand/kyber"
	bls12381 "github.com/drand/kyber-bls12381"
	"github.com/drand/kyber/share"
	"github.com/drand/kyber/util/random"
)

// Signatures are on G1, where they are short and quick, and keys on G2.
const (
	CommitmentSize = 96 // bytes in a compressed point of G2
	SecretSize     = 32 // bytes in a scalar
	signatureSize  = 48 // bytes in a compressed point of G1
)

var suite = bls12381.NewBLS12381Suite()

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
	polynomial := share.NewPriPoly(suite.G2(), layout.Threshold, nil, random.New())
	_, points := polynomial.Commit(nil).Info()
	commitments, err := encode(points)
	if err != nil {
		return Public{}, nil, err
	}
	secrets := make([][][]byte, len(layout.Shares))
	for member, count := range layout.Shares {
		scalars := make([]kyber.Scalar, count)
		for i := range scalars {
			scalars[i] = polynomial.Eval(layout.First(member) + i).V
		}
		if secrets[member], err = encode(scalars); err != nil {
			return Public{}, nil, err
		}
	}
	return Public{Shares: layout.Shares, Commitments: commitments}, secrets, nil
}

// Sum adds dealt coins of one layout, and one member's secrets of each, into a
// coin that none of the dealers can predict.
func Sum(layout Layout, commitments, secrets [][][]byte) (Public, [][]byte, error) {
	points, err := addUp(commitments, func() kyber.Point { return suite.G2().Point().Null() })
	if err != nil {
		return Public{}, nil, err
	}
	scalars, err := addUp(secrets, func() kyber.Scalar { return suite.G2().Scalar().Zero() })
	return Public{Shares: layout.Shares, Commitments: points}, scalars, err
}

type element[T any] interface {
	kyber.Marshaling
	Add(a, b T) T
}

// addUp adds encoded vectors, place by place.
func addUp[T element[T]](vectors [][][]byte, zero func() T) ([][]byte, error) {
	var totals []T
	for _, vector := range vectors {
		for i, encoded := range vector {
			if i == len(totals) {
				totals = append(totals, zero())
			}
			term := zero()
			if err := term.UnmarshalBinary(encoded); err != nil {
				return nil, err
			}
			totals[i] = zero().Add(totals[i], term)
		}
	}
	return encode(totals)
}

// encode gives points or scalars the form in which they are stored.
func encode[T encoding.BinaryMarshaler](values []T) ([][]byte, error) {
	encoded := make([][]byte, len(values))
	for i, value := range values {
		var err error
		if encoded[i], err = value.MarshalBinary(); err != nil {
			return nil, err
		}
	}
	return encoded, nil
}

// Polynomial decodes commitments, and checks that they are points of the group.
func Polynomial(commitments [][]byte) (*share.PubPoly, error) {
	points := make([]kyber.Point, len(commitments))
	for i, encoded := range commitments {
		points[i] = suite.G2().Point()
		if err := points[i].UnmarshalBinary(encoded); err != nil {
			return nil, fmt.Errorf("coin commitment %d is not a point of BLS12-381 (%w)", i+1, err)
		}
	}
	if len(points) == 0 || points[0].Equal(suite.G2().Point().Null()) {
		return nil, errors.New("the coin has no public key")
	}
	return share.NewPubPoly(suite.G2(), nil, points), nil
}
