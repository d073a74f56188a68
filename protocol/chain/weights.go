package chain

import (
	"math/big"
	"slices"
)

// With [Rules.LateWeights], a change of weights alone waits for a block whose height is
// a multiple of LateBlocks. It does not wait if it would change the share of the
// whole that some set of members holds by more than one part in LateDrift.
const (
	LateBlocks = 64
	LateDrift  = 50
)

// ChangeAt is [Committee.Change] for the block at a height, under the chain's rules.
func (c *Committee) ChangeAt(height uint64, wanted []Member) []Member {
	next := c.Change(wanted)
	if next == nil || !c.Rules.LateWeights || height%LateBlocks == 0 {
		return next
	}
	present := byName(c.Members)
	sameMembers := slices.EqualFunc(present, next, func(a, b Member) bool { return a.Name == b.Name && a.Key.Equal(b.Key) })
	if sameMembers && !drifted(present, next) {
		return nil
	}
	return next
}

// drifted reports whether the members whose shares have grown have gained too much
// between them. No other set of members can have gained or lost more than they have.
func drifted(present, wanted []Member) bool {
	presentTotal := new(big.Int).SetUint64((&Committee{Members: present}).Total())
	wantedTotal := new(big.Int).SetUint64((&Committee{Members: wanted}).Total())
	// Shares are counted in parts of the product of the two totals, so that they are exact.
	var gained, before, after big.Int
	for i := range present {
		before.Mul(before.SetUint64(present[i].Weight), wantedTotal)
		after.Mul(after.SetUint64(wanted[i].Weight), presentTotal)
		if after.Cmp(&before) > 0 {
			gained.Add(&gained, after.Sub(&after, &before))
		}
	}
	whole := new(big.Int).Mul(presentTotal, wantedTotal)
	return gained.Mul(&gained, big.NewInt(LateDrift)).Cmp(whole) > 0
}
