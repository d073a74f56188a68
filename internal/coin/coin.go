// Package coin is the common coin: a threshold BLS signature on BLS12-381. The
// signature of a name is unique, and unknown until enough members release their
// shares of it.
package coin

import (
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"sync"

	bls "github.com/cloudflare/circl/ecc/bls12381"
)

// Coin is one member's view of a coin. It is safe for concurrent use.
type Coin struct {
	layout    Layout
	publicKey *bls.G2
	shareKeys []func() *bls.G2 // by share; slow to derive and seldom needed
	secrets   []bls.Scalar
}

// New opens a coin whose layout has passed Check, for the member with the given
// secrets. With a negative self it holds none and can only combine.
func New(public Public, self int, secrets [][]byte) (*Coin, error) {
	polynomial, err := Polynomial(public.Commitments)
	if err != nil {
		return nil, err
	}
	c := &Coin{layout: public.Layout(), publicKey: &polynomial[0]}
	for index := range sum(public.Shares) {
		c.shareKeys = append(c.shareKeys, sync.OnceValue(func() *bls.G2 { return polynomial.shareKey(index) }))
	}
	if self < 0 {
		return c, nil
	}
	return c, c.adopt(self, secrets)
}

var errForeignShare = errors.New("the coin share is not this member's share of the network's coin: " +
	"use the share and the network file that came from the same ceremony")

func (c *Coin) adopt(self int, secrets [][]byte) error {
	scalars, err := decodeSecrets(secrets)
	if err != nil || self >= len(c.layout.Shares) || len(secrets) != c.layout.Shares[self] {
		return errForeignShare
	}
	for i := range scalars {
		if !keyOf(&scalars[i]).IsEqual(c.shareKeys[c.layout.First(self)+i]()) {
			return errForeignShare
		}
	}
	c.secrets = scalars
	return nil
}

// Share returns all of this member's shares of the named flip, concatenated.
// It is empty for a member too light to hold any.
func (c *Coin) Share(name []byte) ([]byte, error) {
	message := hashToCurve(name)
	shares := make([]byte, 0, len(c.secrets)*signatureSize)
	for i := range c.secrets {
		shares = append(shares, sign(&c.secrets[i], message)...)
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
		var points []signatureShare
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
		if signature := interpolate(points[:c.layout.Threshold]); verify(c.publicKey, message, signature) {
			return sha256.Sum256(signature.BytesCompressed()), bad, true
		}
	}
	return value, bad, false
}

func (c *Coin) decode(member int, shares []byte) (points []signatureShare, wellFormed bool) {
	if len(shares) != c.ShareSize(member) {
		return nil, false
	}
	for encoded := range slices.Chunk(shares, signatureSize) {
		share := signatureShare{index: c.layout.First(member) + len(points)}
		if share.point.SetBytes(encoded) != nil {
			return nil, false
		}
		points = append(points, share)
	}
	return points, true
}

func (c *Coin) genuine(message *bls.G1, points []signatureShare) bool {
	return !slices.ContainsFunc(points, func(s signatureShare) bool { return !verify(c.shareKeys[s.index](), message, &s.point) })
}
