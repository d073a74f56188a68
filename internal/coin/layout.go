package coin

import (
	"fmt"
	"math"
	"math/bits"
)

// maxMemberShares keeps what one member sends for a flip within 64 KiB.
const maxMemberShares = 64 << 10 / signatureSize

// Layout says who holds how many shares, and how many shares make a coin.
type Layout struct {
	Shares    []int // by member
	Threshold int
}

// Plan gives out shares in proportion to weight, with the lowest threshold that
// the faulty cannot reach. The weights are positive and their sum fits a uint64.
//
// It starts from one share for each member on average and adds more until
// Check passes. Rounding moves each member by half a share at most, and the
// correct outweigh the faulty by over a third of the total, so one and a half
// shares for each member are always enough.
func Plan(weights []uint64, maxFaulty uint64) (Layout, error) {
	if !Possible(weights, maxFaulty) {
		return Layout{}, fmt.Errorf("a coin needs n > 3f, but n = %d and f = %d", sum(weights), maxFaulty)
	}
	enough := (3*len(weights) + 1) / 2
	for target := len(weights); ; target = min(enough, target+1+target/16) {
		shares := apportion(weights, target)
		layout := Layout{Shares: shares, Threshold: mostShares(weights, shares, maxFaulty) + 1}
		if err := layout.Check(weights, maxFaulty); err == nil || target == enough {
			return layout, err
		}
	}
}

// Possible reports whether the committee can have a coin: whether n > 3f.
func Possible(weights []uint64, maxFaulty uint64) bool {
	total := sum(weights)
	return total > 0 && maxFaulty <= (total-1)/3
}

// Check verifies, exactly, that no members of weight f reach the threshold and
// that all members of weight n−f do.
func (l Layout) Check(weights []uint64, maxFaulty uint64) error {
	if !Possible(weights, maxFaulty) {
		return fmt.Errorf("a coin needs n > 3f, but n = %d and f = %d", sum(weights), maxFaulty)
	}
	if len(l.Shares) != len(weights) {
		return fmt.Errorf("the coin has shares for %d members, but there are %d", len(l.Shares), len(weights))
	}
	for member, count := range l.Shares {
		if count < 0 || count > maxMemberShares {
			return fmt.Errorf("member %d has %d coin shares, outside 0 to %d", member, count, maxMemberShares)
		}
	}
	total := sum(l.Shares)
	if limit := 4 * len(weights); total > limit {
		return fmt.Errorf("the coin has %d shares, over the limit of %d", total, limit)
	}
	faulty := mostShares(weights, l.Shares, maxFaulty)
	if faulty >= l.Threshold {
		return fmt.Errorf("faulty members could compute the coin: weight f = %d can hold %d shares, and the threshold is %d",
			maxFaulty, faulty, l.Threshold)
	}
	if total-faulty < l.Threshold {
		return fmt.Errorf("faulty members could block the coin: weight n-f = %d may hold only %d shares, and the threshold is %d",
			sum(weights)-maxFaulty, total-faulty, l.Threshold)
	}
	return nil
}

// First returns the index of a member's first share. Its others follow it.
func (l Layout) First(member int) int { return sum(l.Shares[:member]) }

// apportion rounds each member's part of target shares to the nearest whole.
func apportion(weights []uint64, target int) []int {
	total := sum(weights)
	shares := make([]int, len(weights))
	for member, weight := range weights {
		high, low := bits.Mul64(weight, uint64(target))
		whole, rest := bits.Div64(high, low, total)
		if rest >= total-rest {
			whole++
		}
		shares[member] = int(whole)
	}
	return shares
}

// mostShares solves the knapsack: the most shares that members can hold whose
// weights add up to no more than the budget.
func mostShares(weights []uint64, shares []int, budget uint64) int {
	const unreachable = math.MaxUint64
	lightest := make([]uint64, sum(shares)+1) // the least weight that holds just so many shares
	for held := 1; held < len(lightest); held++ {
		lightest[held] = unreachable
	}
	most := 0
	for member, weight := range weights {
		for held := most; held >= 0; held-- {
			if lightest[held] <= budget && weight <= budget-lightest[held] {
				more := held + shares[member]
				lightest[more] = min(lightest[more], lightest[held]+weight)
				most = max(most, more)
			}
		}
	}
	return most
}

func sum[T int | uint64](values []T) (total T) {
	for _, value := range values {
		total += value
	}
	return total
}
