package protocol

import (
	"cmp"
	"slices"
)

// round collects exactly the first n−f units of weight of one kind of vote.
type round struct {
	weights table[uint64]
	voters  voterSets // a single set
	size    uint64
	missing uint64
}

func newRound(c committee) round {
	return round{voters: newVoterSets(len(c.weights), 1), size: c.quorum(), missing: c.quorum()}
}

func (r *round) complete() bool { return r.missing == 0 }

// count cuts the last voter's weight to fit: the proofs need exactly n−f.
func (r *round) count(from int, weight uint64, v Value) bool {
	if r.complete() || !r.voters.add(0, from) {
		return false
	}
	weight = min(weight, r.missing)
	r.missing -= weight
	*r.weights.tally(r.weights.rowOf(v)) += weight
	return true
}

// heaviest returns the value, never ⊥, that has the most weight once trim units
// are dropped from each end of the order. It sorts the table, so the round must
// be complete.
func (r *round) heaviest(trim uint64) (best Value, bestWeight uint64) {
	slices.SortFunc(r.weights.rows, func(a, b entry[uint64]) int { return cmp.Compare(a.value, b.value) })
	kept := func(position uint64) uint64 { return min(max(position, trim), r.size-trim) }
	var start uint64
	for _, e := range r.weights.rows {
		end := start + e.tally
		if weight := kept(end) - kept(start); e.value != Bottom && weight > bestWeight {
			best, bestWeight = e.value, weight
		}
		start = end
	}
	return best, bestWeight
}
