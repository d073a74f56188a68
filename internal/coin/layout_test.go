package coin

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// soundByExhaustion tries both conditions on every set of members.
func soundByExhaustion(l Layout, weights []uint64, maxFaulty uint64) bool {
	for set := range 1 << len(weights) {
		var weight uint64
		held := 0
		for member := range weights {
			if set>>member&1 == 1 {
				weight, held = weight+weights[member], held+l.Shares[member]
			}
		}
		if weight <= maxFaulty && held >= l.Threshold || weight >= sum(weights)-maxFaulty && held < l.Threshold {
			return false
		}
	}
	return true
}

func drawCommittee(t *rapid.T) (weights []uint64, maxFaulty uint64) {
	size := rapid.IntRange(1, 10).Draw(t, "size")
	heaviest := rapid.SampledFrom([]uint64{3, 20, math.MaxUint64 / uint64(size)}).Draw(t, "heaviest")
	weights = rapid.SliceOfN(rapid.Uint64Range(1, heaviest), size, size).Draw(t, "weights")
	most := (sum(weights) - 1) / 3
	return weights, most - rapid.Uint64Range(0, most).Draw(t, "slack")
}

func TestPlanMeetsBothConditionsForAnyWeights(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights, maxFaulty := drawCommittee(t)
		layout, err := Plan(weights, maxFaulty)
		if err != nil || !soundByExhaustion(layout, weights, maxFaulty) {
			t.Fatalf("layout %v, error %v", layout, err)
		}
	})
}

func TestCheckAgreesWithExhaustion(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights, maxFaulty := drawCommittee(t)
		shares := rapid.SliceOfN(rapid.IntRange(0, 4), len(weights), len(weights)).Draw(t, "shares")
		for threshold := range sum(shares) + 2 {
			layout := Layout{Shares: shares, Threshold: threshold}
			if err := layout.Check(weights, maxFaulty); (err == nil) != soundByExhaustion(layout, weights, maxFaulty) {
				t.Fatalf("threshold %d: Check says %v", threshold, err)
			}
		}
	})
}

func TestEqualWeightsGetOneShareEach(t *testing.T) {
	for _, size := range []int{1, 4, 7, 64, 1024} {
		weights := slices.Repeat([]uint64{5}, size)
		layout, err := Plan(weights, (sum(weights)-1)/3)
		if err != nil || !slices.Equal(layout.Shares, slices.Repeat([]int{1}, size)) || layout.Threshold != (size-1)/3+1 {
			t.Errorf("%d members: layout %v, error %v", size, layout, err)
		}
	}
}

func TestPlanAddsSharesWhenRoundingNeedsThem(t *testing.T) {
	// At first the two lightest hold two of four shares, with under a third of the weight.
	weights := []uint64{13, 13, 37, 37}
	if first := (Layout{Shares: apportion(weights, 4), Threshold: 3}); first.Check(weights, 33) == nil {
		t.Fatalf("%v is enough", first)
	}
	if layout, err := Plan(weights, 33); err != nil || !soundByExhaustion(layout, weights, 33) {
		t.Errorf("layout %v, error %v", layout, err)
	}
}

func TestPlanServesTheLargestCommittees(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	for _, whale := range []uint64{1, 1 << 18, 1 << 19, 1 << 20, 1 << 63} {
		weights := []uint64{whale}
		for range 1023 {
			weights = append(weights, 1+random.Uint64N(1000))
		}
		if _, err := Plan(weights, (sum(weights)-1)/3); err != nil {
			t.Errorf("first weight %d: %v", whale, err)
		}
	}
}

func TestCheckNamesTheConditionThatFails(t *testing.T) {
	for want, layout := range map[string]Layout{
		"could compute the coin": {[]int{1, 1, 1, 1}, 1},
		"could block the coin":   {[]int{1, 1, 1, 1}, 4},
		"for 3 members":          {[]int{1, 1, 1}, 2},
		"has -1 coin shares":     {[]int{1, 1, 1, -1}, 2},
		"outside 0 to 1365":      {[]int{1, 1, 1, math.MaxInt}, 2},
		"over the limit of 16":   {[]int{5, 5, 5, 5}, 6},
	} {
		if err := layout.Check([]uint64{1, 1, 1, 1}, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := Plan([]uint64{1, 1, 1}, 1); err == nil {
		t.Error("n = 3f got a layout")
	}
}
