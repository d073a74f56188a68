package sim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// plan is everything about an execution that is fixed before it starts.
type plan struct {
	seed          uint64
	params        protocol.Params
	exact         bool
	coin          string // one of Coins, if exact
	offerHold     ticks  // see holdOn
	roles         []role
	schedule      *schedule
	newProcess    func(*world, int) process
	binding       bool // whether to check it
	continuations int
	observer      Observer

	values []protocol.Value // the distinct inputs that count for validity
	total  uint64           // n
}

// role is one validator's part in a plan.
type role struct {
	input    protocol.Value
	strategy *strategy // nil for a correct validator
	side     int       // 0 or 1, for adversaries that split the committee
	wakes    ticks
	restarts []ticks
}

func (r *role) correct() bool { return r.strategy == nil }

// complete fills in what follows from the rest of the plan.
func (p *plan) complete() *plan {
	p.values, p.total = nil, sum(p.params.Weights)
	for _, r := range p.roles {
		// A validator that only crashes had an honest input.
		if (r.correct() || !p.params.Algorithm.Byzantine()) && !slices.Contains(p.values, r.input) {
			p.values = append(p.values, r.input)
		}
	}
	return p
}

func (p *plan) quorum() uint64 { return p.total - p.params.MaxFaulty }

func (p *plan) restarts() bool {
	return slices.ContainsFunc(p.roles, func(r role) bool { return len(r.restarts) > 0 })
}

func (p *plan) correctMembers() (members []int) {
	for i := range p.roles {
		if p.roles[i].correct() {
			members = append(members, i)
		}
	}
	return members
}

// holdOn is how long a node keeps a vote from its machine: a while for an Offer
// that differs from its input. To the machine that is only a slow link. It suits
// plans with equal inputs, as a node holds nothing once more than f differ.
func (p *plan) holdOn(member int, v vote) ticks {
	if v.Kind == protocol.Offer && v.Value != p.roles[member].input {
		return p.offerHold
	}
	return 0
}

// kinds lists the kinds of vote that a faulty validator can use, the opening first.
func (p *plan) kinds() []protocol.Kind {
	kinds := kindsOf(p.params.Algorithm)
	if p.hasStewards() {
		return append(slices.Clip(kinds), hint)
	}
	return kinds
}

func kindsOf(a protocol.Algorithm) []protocol.Kind {
	switch a {
	case protocol.Byz3:
		return byz3Kinds
	case protocol.Byz3Reduced:
		return reducedKinds
	case protocol.Byz3Express:
		return expressKinds
	default:
		return roundKinds
	}
}

// echoes reports whether an algorithm is byz3, with or without a prelude.
func echoes(a protocol.Algorithm) bool {
	return a == protocol.Byz3 || a == protocol.Byz3Reduced || a == protocol.Byz3Express
}

var (
	roundKinds = []protocol.Kind{protocol.Input, protocol.Branch}
	byz3Kinds  = []protocol.Kind{
		protocol.Input, protocol.Echo, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5,
	}
	reducedKinds = append([]protocol.Kind{protocol.Offer, protocol.Support}, byz3Kinds...)
	expressKinds = append([]protocol.Kind{protocol.Offer, protocol.Unsure, protocol.Confirm}, byz3Kinds...)
)

func sum(weights []uint64) (total uint64) {
	for _, weight := range weights {
		total += weight
	}
	return total
}
