package chain

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

func weighing(weights ...uint64) (members []Member) {
	for i, weight := range weights {
		members = append(members, Member{Name: string(rune('a' + i)), Key: bytes.Repeat([]byte{byte(i)}, 32), Weight: weight})
	}
	return members
}

func lateCommittee(weights ...uint64) *Committee {
	return &Committee{Algorithm: protocol.Byz3, Members: weighing(weights...), Rules: Rules{Version: Version2, LateWeights: true}}
}

func TestOnlySmallChangesOfWeightAreLate(t *testing.T) {
	const huge = math.MaxUint64 / 8
	rekeyed := weighing(100, 100)
	rekeyed[1].Key = bytes.Repeat([]byte{9}, 32)
	for name, c := range map[string]struct {
		present *Committee
		height  uint64
		wanted  []Member
		late    bool
	}{
		"a small change":           {lateCommittee(100, 100), 5, weighing(101, 100), true},
		"exactly the bound":        {lateCommittee(50, 50), 5, weighing(52, 48), true},
		"just over the bound":      {lateCommittee(5000, 5000), 5, weighing(5201, 4799), false},
		"all grow alike":           {lateCommittee(1, 2), 5, weighing(100, 200), true},
		"huge weights":             {lateCommittee(huge, huge), 5, weighing(huge+1000, huge), true},
		"a round height":           {lateCommittee(100, 100), 2 * LateBlocks, weighing(101, 100), false},
		"a light newcomer":         {lateCommittee(1000, 1000), 5, weighing(1000, 1000, 1), false},
		"a light leaver":           {lateCommittee(1000, 1000, 1), 5, weighing(1000, 1000), false},
		"another key":              {lateCommittee(100, 100), 5, rekeyed, false},
		"a chain without the rule": {&Committee{Members: weighing(100, 100)}, 5, weighing(101, 100), false},
	} {
		if next := c.present.ChangeAt(c.height, c.wanted); (next == nil) != c.late {
			t.Errorf("%s: the block carries %v", name, next)
		}
	}
}

func TestNoSetOfMembersDriftsBeyondTheBound(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	c := lateCommittee(100, 200, 300, 400, 500)
	wanted := slices.Clone(c.Members)
	shareOf := func(members []Member, set int) float64 {
		of := Committee{Members: members}
		return float64(of.Weigh(func(member int) bool { return set>>member&1 == 1 })) / float64(of.Total())
	}
	for height := uint64(1); height <= 2000; height++ {
		wanted[random.IntN(2)].Weight += random.Uint64N(10)
		if next := c.ChangeAt(height, wanted); next != nil {
			c = c.Next(next)
		}
		for set := range 1 << len(wanted) {
			if drift := math.Abs(shareOf(wanted, set) - shareOf(c.Members, set)); drift > 1.0/LateDrift+1e-12 {
				t.Fatalf("at height %d, the members %05b are off by %v", height, set, drift)
			}
		}
	}
	if c.Epoch < 2000/LateBlocks || c.Epoch > 200 {
		t.Errorf("2,000 blocks made %d epochs", c.Epoch)
	}
}
