package agree

import (
	"math"
	"slices"
	"strconv"
	"testing"
)

// Validators must draw alike, so the draw may never change. These figures come
// from Python's hashlib and the description of Steward.
func TestTheDrawOfStewardsIsFixed(t *testing.T) {
	for i, want := range []int{0, 0, 5, 3, 0, 0, 1, 6} {
		if got := Steward([]byte("slot 7"), 1+i, slices.Repeat([]uint64{1}, 7)); got != want {
			t.Errorf("round %d: steward %d, want %d", 1+i, got, want)
		}
	}
	if got := Steward(nil, 1, nil); got != -1 {
		t.Errorf("an empty committee has steward %d", got)
	}
}

func TestStewardsAreDrawnByWeight(t *testing.T) {
	const draws = 10000
	for _, scale := range []uint64{1, math.MaxUint64 / 15} {
		var counts [4]float64
		for i := range draws {
			counts[Steward([]byte(strconv.Itoa(i/10)), i%10, []uint64{scale, 2 * scale, 3 * scale, 4 * scale})]++
		}
		for member, count := range counts {
			if want := float64(member+1) / 10; math.Abs(count/draws-want) > 0.02 {
				t.Errorf("scale %d: member %d has %.3f of the draws, want %.1f", scale, member, count/draws, want)
			}
		}
	}
}
