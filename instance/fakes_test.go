package instance

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"maps"
	"slices"
	"time"
)

type keySigner ed25519.PrivateKey

func (k keySigner) PublicKey() ed25519.PublicKey {
	return ed25519.PrivateKey(k).Public().(ed25519.PublicKey)
}

func (k keySigner) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(ed25519.PrivateKey(k), message), nil
}

// skewedClock is the bubble's clock, set ahead by a constant.
type skewedClock time.Duration

func (c skewedClock) Now() time.Time { return time.Now().Add(time.Duration(c)) }

func (skewedClock) After(d time.Duration) <-chan time.Time { return time.After(d) }

// plainCoin has a coin's threshold but no secret, and so costs no pairing.
type plainCoin struct {
	self      int
	weights   []uint64
	maxFaulty uint64
}

func plainShare(name []byte, member int) []byte {
	sum := sha256.Sum256(append([]byte{byte(member)}, name...))
	return sum[:]
}

func (c plainCoin) Share(name []byte) ([]byte, error) { return plainShare(name, c.self), nil }

func (plainCoin) ShareSize(int) int { return sha256.Size }

func (c plainCoin) Enough(members []int) bool {
	var weight uint64
	for _, member := range members {
		weight += c.weights[member]
	}
	return weight > c.maxFaulty
}

func (c plainCoin) Combine(name []byte, shares map[int][]byte) (value [32]byte, bad []int, ok bool) {
	good := maps.Clone(shares)
	for member, share := range shares {
		if !bytes.Equal(share, plainShare(name, member)) {
			bad = append(bad, member)
			delete(good, member)
		}
	}
	return sha256.Sum256(name), bad, c.Enough(slices.Collect(maps.Keys(good)))
}
