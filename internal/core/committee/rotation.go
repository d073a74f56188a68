package committee

import (
	"math/bits"
)

// rotation picks proposers. It strides over the members' weights, laid end to
// end, by about the golden section of their total. Each unit of weight gets one
// turn in each cycle, and a heavy member's turns are spread out, not bunched.
type rotation struct {
	weights       []uint64 // in lowest terms, which keeps the cycle short
	total, stride uint64
}

// goldenSection is 2^64 divided by the golden ratio.
const goldenSection = 0x9e3779b97f4a7c15

func newRotation(weights []uint64) rotation {
	var r rotation
	var common uint64
	for _, weight := range weights {
		common = gcd(common, weight)
	}
	for _, weight := range weights {
		r.weights = append(r.weights, weight/common)
		r.total += weight / common
	}
	r.stride, _ = bits.Mul64(r.total, goldenSection)
	for gcd(r.stride, r.total) != 1 {
		r.stride++
	}
	return r
}

func (r rotation) proposer(seq uint64, attempt uint32) int {
	turn, carry := bits.Add64(seq, uint64(attempt), 0)
	high, low := bits.Mul64(bits.Rem64(carry, turn, r.total), r.stride)
	return ownerOf(bits.Rem64(high, low, r.total), r.weights)
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
