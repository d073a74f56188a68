package orderedlog

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// State sums up the log after a block. Whoever has the entries can compute it from
// the zero State, and compare its Root with that in a state proof.
type State struct {
	Height  uint64
	Entries uint64
	Digest  [32]byte
}

// Append makes Digest the SHA-256 of the digest so far and of the entry's SHA-256.
func (s *State) Append(entry []byte) {
	hash := sha256.Sum256(entry)
	s.Digest = sha256.Sum256(append(s.Digest[:], hash[:]...))
	s.Entries++
}

// Root is the number of entries, in 8 bytes and big-endian, followed by the digest.
func (s State) Root() []byte {
	return append(binary.BigEndian.AppendUint64(nil, s.Entries), s.Digest[:]...)
}

const (
	stateVersion = 1
	stateSize    = 1 + 8 + 8 + 32
)

func (s State) encode() []byte {
	return append(binary.BigEndian.AppendUint64([]byte{stateVersion}, s.Height), s.Root()...)
}

func decodeState(data []byte) (s State, err error) {
	if len(data) != stateSize || data[0] != stateVersion {
		return s, fmt.Errorf("it is not a state of the log in version %d", stateVersion)
	}
	_, err = binary.Decode(data[1:], binary.BigEndian, &s)
	return s, err
}
