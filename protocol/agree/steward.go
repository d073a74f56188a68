package agree

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
)

const stewardDomain = "ccpeer/steward/v1\x00"

// Steward returns the index of the member whose Hint is a round's coin where
// there is no threshold coin. Anyone can predict it. Members are drawn in
// proportion to their weights, whose sum must fit a uint64; with no weight at
// all the result is -1.
//
// The draw is the first 16 bytes, big-endian and modulo the total weight, of the
// SHA-256 of "ccpeer/steward/v1", a zero byte, the round as 8 big-endian bytes,
// and the instance's name.
func Steward(instance []byte, round int, weights []uint64) int {
	var total uint64
	for _, weight := range weights {
		total += weight
	}
	if total == 0 {
		return -1
	}
	message := binary.BigEndian.AppendUint64([]byte(stewardDomain), uint64(round))
	hash := sha256.Sum256(append(message, instance...))
	ticket := bits.Rem64(binary.BigEndian.Uint64(hash[:]), binary.BigEndian.Uint64(hash[8:]), total)
	member := 0
	for ; ticket >= weights[member]; member++ {
		ticket -= weights[member]
	}
	return member
}
