// Package coin is the common coin: a threshold BLS signature on BLS12-381. The
// signature of a name is unique, and unknown until enough members release their
// shares of it.
package coin

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/drand/kyber"
	"github.com/drand/kyber/share"
)

// Coin is one member's view of a coin. It is safe for concurrent use.
type Coin struct {
	layout    Layout
	publicKey kyber.Point
	shareKeys []func() kyber.Point // by share; slow to derive and seldom needed
	secrets   []kyber.Scalar
}

// New opens a coin whose layout has passed Check, for the member with the given
// secrets. With a negative self it holds none and can only combine.
func New(public Public, self int, secrets [][]byte) (*Coin, error) {
	polynomial, err := Polynomial(public.Commitments)
	if err != nil {
		return nil, err
	}
	c := &Coin{layout: public.Layout(), publicKey: polynomial.Commit()}
	for index := range sum(public.Shares) {
		c.shareKeys = append(c.shareKeys, sync.OnceValue(func() kyber.Point { return polynomial.Eval(index).V }))
	}
	if self < 0 {
		return c, nil
	}
	return c, c.adopt(self, secrets)
}

var errForeignShare = errors.New("the coin share is not this member's share of the network's coin: " +
	"use the share and the network file that came from the same ceremony")

func (c *Coin) adopt(self int, secrets [][]byte) error {
	if self >= len(c.layout.Shares) || len(secrets) != c.layout.Shares[self] {
		return errForeignShare
	}
	for i, encoded := range secrets {
		secret := suite.G2().Scalar()
		if secret.UnmarshalBinary(encoded) != nil {
			return errForeignShare
		}
		if !suite.G2().Point().Mul(secret, nil).Equal(c.shareKeys[c.layout.First(self)+i]()) {
			return errForeignShare
		}
		c.secrets = append(c.secrets, secret)
	}
	return nil
}

// Share returns all of this member's shares of the named flip, concatenated.
// It is empty for a member too light to hold any.
func (c *Coin) Share(name []byte) ([]byte, error) {
	message := hashToCurve(name)
	shares := make([]byte, 0, len(c.secrets)*signatureSize)
	for _, secret := range c.secrets {
		encoded, err := suite.G1().Point().Mul(secret, message).MarshalBinary()
		if err != nil {
			return nil, fmt.Errorf("encoding a coin share: %w", err)
		}
		shares = append(shares, encoded...)
	}
	return shares, nil
}

// ShareSize is the length of a member's Share, at most 64 KiB.
func (c *Coin) ShareSize(member int) int { return c.count(member) * signatureSize }

// Enough reports whether the shares of these distinct members reach the threshold.
func (c *Coin) Enough(members []int) bool {
	held := 0
	for _, member := range members {
		held += c.count(member)
	}
	return held >= c.layout.Threshold
}

func (c *Coin) count(member int) int {
	if member < 0 || member >= len(c.layout.Shares) {
		return 0
	}
	return c.layout.Shares[member]
}

// Combine computes the named flip from members' shares, if the good ones are
// enough. It checks the result, and single shares only when that fails, so bad
// lists the members that it found out, which need not be all who lied.
func (c *Coin) Combine(name []byte, shares map[int][]byte) (value [32]byte, bad []int, ok bool) {
	message := hashToCurve(name)
	for _, checkEach := range []bool{false, true} {
		var points []*share.PubShare
		bad = nil
		for _, member := range slices.Sorted(maps.Keys(shares)) {
			if !checkEach && len(points) >= c.layout.Threshold {
				break
			}
			theirs, wellFormed := c.decode(member, shares[member])
			if !wellFormed || checkEach && !c.genuine(message, theirs) {
				bad = append(bad, member)
				continue
			}
			points = append(points, theirs...)
		}
		if len(points) < c.layout.Threshold {
			break
		}
		if value, ok = c.interpolate(message, points); ok {
			break
		}
	}
	return value, bad, ok
}

func (c *Coin) decode(member int, shares []byte) (points []*share.PubShare, wellFormed bool) {
	if len(shares) != c.ShareSize(member) {
		return nil, false
	}
	for encoded := range slices.Chunk(shares, signatureSize) {
		point := suite.G1().Point()
		if point.UnmarshalBinary(encoded) != nil {
			return nil, false
		}
		points = append(points, &share.PubShare{I: c.layout.First(member) + len(points), V: point})
	}
	return points, true
}

func (c *Coin) genuine(message kyber.Point, points []*share.PubShare) bool {
	return !slices.ContainsFunc(points, func(p *share.PubShare) bool { return !verify(c.shareKeys[p.I](), message, p.V) })
}

func (c *Coin) interpolate(message kyber.Point, points []*share.PubShare) (value [32]byte, ok bool) {
	signature, err := share.RecoverCommit(suite.G1(), points, c.layout.Threshold, len(points))
	if err != nil || !verify(c.publicKey, message, signature) {
		return value, false
	}
	encoded, err := signature.MarshalBinary()
	return sha256.Sum256(encoded), err == nil
}

// hashToCurve and verify are the two halves of kyber's BLS scheme. Through the
// scheme itself, each share would be hashed and decoded again.
func hashToCurve(name []byte) kyber.Point {
	return suite.G1().Point().(kyber.HashablePoint).Hash(name)
}

func verify(key, message, signature kyber.Point) bool {
	return suite.ValidatePairing(message, key, signature, suite.G2().Point().Base())
}
