package policy

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const idSize = 16

type (
	// A Peer is a libp2p peer ID, as bytes.
	Peer string
	// A Key names a member, or in a report a peer.
	Key [idSize]byte
	// An EnvelopeID names a sealed envelope.
	EnvelopeID [idSize]byte
)

// KeyOf returns the start of a member's key. Nobody can find a second key that starts alike.
func KeyOf(member ed25519.PublicKey) Key { return Key(member) }

// IDOf names an envelope.
func IDOf(h wire.Hashed) EnvelopeID {
	sum := h.ID()
	return EnvelopeID(sum[:])
}

// tag is how a report names a peer.
func (p Peer) tag() Key {
	sum := sha256.Sum256([]byte(p))
	return Key(sum[:])
}

// A keySet is sorted, has no key twice, and is never changed.
type keySet []Key

func compareKeys(a, b Key) int { return bytes.Compare(a[:], b[:]) }

func newKeySet(keys []Key) keySet {
	slices.SortFunc(keys, compareKeys)
	return slices.Compact(keys)
}

func (s keySet) has(key Key) bool {
	_, found := slices.BinarySearchFunc(s, key, compareKeys)
	return found
}

// toggle returns the keys that are in one set and not in the other.
func (s keySet) toggle(other keySet) keySet {
	if slices.Equal(s, other) {
		return nil
	}
	onlyHere := slices.DeleteFunc(slices.Clone(s), other.has)
	onlyThere := slices.DeleteFunc(slices.Clone(other), s.has)
	return newKeySet(append(onlyHere, onlyThere...))
}

func (s keySet) digest() (d digest) {
	sum := sha256.Sum256(appendIDs(nil, s))
	return digest(sum[:])
}
