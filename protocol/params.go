package protocol

import (
	"errors"
	"fmt"
	"math/bits"
)

// Algorithm names one way to solve connected consensus.
type Algorithm string

// The algorithms, with the bound each needs and its worst case in message
// delays for R = 1 and R = 2. With R = 1 the one-round algorithms run Crash and
// Byz5, which then take one round too.
const (
	Crash         Algorithm = "crash"           // n > 2f, crashes only; 1, 2
	CrashOneRound Algorithm = "crash-one-round" // n > 4f, crashes only; 1, 1
	Byz5          Algorithm = "byz5"            // n > 5f; 1, 2
	ByzOneRound   Algorithm = "byz-one-round"   // n > 12f, binding if n > 13f; 1, 1
	Byz3          Algorithm = "byz3"            // n > 3f; 5, 7
	Byz3Reduced   Algorithm = "byz3-reduced"    // n > 3f, O(n²) messages; 7, 9
	Byz3Express   Algorithm = "byz3-express"    // n > 3f; 8, 10, but usually 1 or 2 on equal inputs
)

// Algorithms lists every algorithm.
func Algorithms() []Algorithm {
	return []Algorithm{Crash, CrashOneRound, Byz5, ByzOneRound, Byz3, Byz3Reduced, Byz3Express}
}

// resilience is the k of the algorithm's bound n > kf, or 0 if it is unknown.
func (a Algorithm) resilience() uint64 {
	switch a {
	case Crash:
		return 2
	case Byz3, Byz3Reduced, Byz3Express:
		return 3
	case CrashOneRound:
		return 4
	case Byz5:
		return 5
	case ByzOneRound:
		return 12
	}
	return 0
}

// MaxFaulty returns the most faulty weight that the algorithm bears in a
// committee of the given total weight.
func (a Algorithm) MaxFaulty(totalWeight uint64) uint64 {
	if a.resilience() == 0 || totalWeight == 0 {
		return 0
	}
	return (totalWeight - 1) / a.resilience()
}

// Byzantine reports whether the algorithm bears validators that lie, and not
// only validators that stop.
func (a Algorithm) Byzantine() bool {
	return a == Byz5 || a == ByzOneRound || a == Byz3 || a == Byz3Reduced || a == Byz3Express
}

// Params are what all validators of an instance must have in common.
type Params struct {
	Algorithm Algorithm
	// Refinement is R, the highest grade: 1 for crusader agreement, 2 for graded.
	Refinement int
	// Weights holds each member's weight, by member index. Machines share the
	// slice, so it must not change while one is in use.
	Weights []uint64
	// MaxFaulty is f, the most weight that may be faulty.
	MaxFaulty uint64
}

// Validate reports why the parameters cannot work, or nil.
func (p Params) Validate() error {
	_, err := p.committee()
	return err
}

// Binding reports whether the parameters are valid and guarantee binding: once
// a correct validator has decided, only one value can still be decided.
func (p Params) Binding() bool {
	c, err := p.committee()
	if err != nil {
		return false
	}
	if p.Algorithm == ByzOneRound && p.Refinement == 2 {
		return c.f <= (c.n-1)/13
	}
	return true
}

// committee is a validated set of members. As n fits a uint64 and a tally
// counts each member once, no tally or threshold can overflow.
type committee struct {
	weights []uint64
	n, f    uint64
}

// quorum is the most weight that a validator can wait for.
func (c *committee) quorum() uint64 { return c.n - c.f }

func (p Params) committee() (committee, error) {
	k := p.Algorithm.resilience()
	if k == 0 {
		return committee{}, fmt.Errorf("unknown algorithm %q: use one of %v", p.Algorithm, Algorithms())
	}
	if p.Refinement != 1 && p.Refinement != 2 {
		return committee{}, fmt.Errorf("refinement is %d: use 1 (crusader) or 2 (graded)", p.Refinement)
	}
	n, err := totalWeight(p.Weights)
	if err != nil {
		return committee{}, err
	}
	if most := p.Algorithm.MaxFaulty(n); p.MaxFaulty > most {
		return committee{}, fmt.Errorf("%s needs n > %df, but n = %d and f = %d: add weight or lower f to %d",
			p.Algorithm, k, n, p.MaxFaulty, most)
	}
	return committee{weights: p.Weights, n: n, f: p.MaxFaulty}, nil
}

func totalWeight(weights []uint64) (uint64, error) {
	if len(weights) == 0 {
		return 0, errors.New("the committee is empty: give at least one weight")
	}
	var total, carry uint64
	for member, weight := range weights {
		if weight == 0 {
			return 0, fmt.Errorf("member %d has weight 0: give it at least 1 or remove it", member)
		}
		if total, carry = bits.Add64(total, weight, 0); carry != 0 {
			return 0, errors.New("the total weight overflows 64 bits: scale the weights down")
		}
	}
	return total, nil
}
