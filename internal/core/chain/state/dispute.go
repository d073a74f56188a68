package state

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Dispute is a height at which members hold such different states that none can be certified.
type Dispute struct {
	Height uint64
	Sides  []Side
}

// Side is the members whose latest word on a height is one statement.
type Side struct {
	chain.Statement
	Members []string
	Weight  uint64
}

// dispute returns the highest of the disputed heights on which most weight has spoken, or nil.
// A height is disputed once n−f weight has spoken, and no side has that much. Heights above
// the head do not count: a node that is behind may have missed what settled them.
func (g gatherer) dispute(head *chain.Position) (found *Dispute) {
	c := head.Committee
	var most uint64
	for _, height := range g.heights(c.Epoch) {
		sides := g[place{c.Epoch, height}].sides(c)
		var spoken, largest uint64
		for _, side := range sides {
			spoken += side.Weight
			largest = max(largest, side.Weight)
		}
		if height <= head.Height && spoken >= max(most, c.Quorum()) && largest < c.Quorum() {
			most = spoken
			found = &Dispute{Height: height, Sides: sides}
		}
	}
	return found
}

func (t *tally) sides(c *chain.Committee) (sides []Side) {
	for member, m := range c.Members {
		said := t.said[member]
		if len(said) == 0 {
			continue
		}
		latest := said[len(said)-1].Statement
		i := slices.IndexFunc(sides, func(side Side) bool { return side.Statement == latest })
		if i < 0 {
			i = len(sides)
			sides = append(sides, Side{Statement: latest})
		}
		sides[i].Members = append(sides[i].Members, m.Name)
		sides[i].Weight += m.Weight
	}
	return sides
}

func (d *Dispute) String() string {
	var sides []string
	for _, side := range d.Sides {
		sides = append(sides, fmt.Sprintf("%s: %s", strings.Join(side.Members, ", "), d.describe(side)))
	}
	return fmt.Sprintf("the state at height %d cannot be certified, as the validators differ (%s); "+
		"mend the application where it is wrong, and roll it back to the last certified height", d.Height, strings.Join(sides, "; "))
}

// describe names a side's root, and whatever else sets the side apart from one with the same root.
func (d *Dispute) describe(side Side) string {
	differsIn := func(differs func(other Side) bool) bool {
		return slices.ContainsFunc(d.Sides, func(other Side) bool { return other.Root == side.Root && differs(other) })
	}
	switch root := rootText(side.Root); {
	case differsIn(func(other Side) bool { return other.State != side.State }):
		return fmt.Sprintf("%s, for block %x", root, side.Block)
	case differsIn(func(other Side) bool { return other.Next != side.Next }):
		return fmt.Sprintf("%s and %s", root, nextText(side.Next))
	case differsIn(func(other Side) bool { return other.Trail != side.Trail }):
		return fmt.Sprintf("%s, after earlier roots that hash to %x", root, side.Trail[:4])
	default:
		return root
	}
}

func rootText(root string) string {
	if root == "" {
		return "an empty root"
	}
	return fmt.Sprintf("root %x", root)
}

func nextText(next chain.Hash) string {
	if next == (chain.Hash{}) {
		return "no change of committee"
	}
	return fmt.Sprintf("the next committee %x", next[:4])
}
