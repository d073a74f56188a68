package committee

import (
	"math"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestRotationGivesEachWeightItsTurns(t *testing.T) {
	for _, weights := range [][]uint64{{1}, {5, 5, 5, 5}, {1, 2, 3, 10}, {math.MaxUint64 / 2, math.MaxUint64/4 - 1, math.MaxUint64 / 4}} {
		c, counts := New(Spec{Weights: weights}, nil), make([]int, len(weights))
		for seq := range uint64(1600) {
			counts[c.Proposer(math.MaxUint64-seq, 3)]++
		}
		if testkit.ChiSquare(counts, weights) > 0.1 {
			t.Errorf("weights %v got %v turns", weights, counts)
		}
	}
}
