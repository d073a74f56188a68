package nodesim

import "slices"

// Subject is what the nodes of an execution run.
type Subject struct {
	// Chains has every execution run a chain. Otherwise most run single instances.
	Chains bool
	// Attack, unless it is empty, is the one of [Attacks] that all faulty members make, on a chain.
	Attack string

	only kind // for tests
}

// kind is one of the three kinds of execution.
type kind uint8

const (
	instances kind = 1 + iota
	storms         // of a chain
	trials
)

// Attacks lists the names of the attacks on a chain's rate.
func Attacks() (names []string) {
	for _, attack := range attacks {
		names = append(names, attack.name)
	}
	return names
}

// kindOf goes by the seed's last bits, so that any run of seeds has all kinds.
func (s Subject) kindOf(seed uint64) kind {
	switch {
	case s.only != 0:
		return s.only
	case seed%8 == 2, s.Chains && seed%4 == 2, s.Attack != "" && seed%2 == 1:
		return trials
	case seed%4 == 0, s.Chains, s.Attack != "":
		return storms
	}
	return instances
}

func (s Subject) draw(d dice, seed uint64) *plan {
	open := attacks
	if i := slices.Index(Attacks(), s.Attack); i >= 0 {
		open = attacks[i : i+1]
	}
	switch kind := s.kindOf(seed); {
	case kind == instances:
		return drawPlan(d)
	case kind == storms:
		return drawChainPlan(d, open)
	case s.Attack == "" && d.oneIn(3):
		return drawTrial(d, chainLies).plan()
	}
	return drawTrial(d, open).plan()
}
