package lanes

import (
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var graded = wire.Lane{Op: wire.OpGraded, Name: "a"}

// newTable is member 0's.
func newTable(maxFaulty uint64, weights ...uint64) *Table {
	c := committee.New(committee.Spec{Weights: weights, MaxFaulty: maxFaulty, Algorithm: protocol.Byz3}, nil)
	c.Self = 0
	return New(c, peers.New(c, &limits.Counters{}), &(&disk.Epoch{}).Lanes)
}

func TestInstanceIsLostOnlyIfItCanNeitherBeLearntNorDecided(t *testing.T) {
	for name, want := range map[string]struct {
		table  *Table
		pruned int // members from 1 on
		lost   bool
	}{
		"f+1 may hold it":           {newTable(2, 1, 1, 1, 1, 1, 1, 1), 3, false},
		"only f may":                {newTable(2, 1, 1, 1, 1, 1, 1, 1), 4, true},
		"we make a quorum with one": {newTable(2, 4, 1, 1, 1), 2, false},
	} {
		want.table.Make(graded)
		for member := 1; member <= want.pruned; member++ {
			want.table.NoteFloors(member, []wire.Holding{{Lane: graded, Floor: 6}})
		}
		if want.table.Lost(wire.Ref{Lane: graded, Seq: 5}) != want.lost || want.table.Lost(wire.Ref{Lane: graded, Seq: 6}) {
			t.Errorf("%s: want %v below the floor, and false at it", name, want.lost)
		}
	}
}

func TestRetentionAllowsAnEighthMore(t *testing.T) {
	table := newTable(1, 1, 1, 1, 1)
	l := table.Make(graded)
	for seq := range uint64(19) {
		l.Announce(seq)
		if pruned := table.Prune(0, l, 16, nil); pruned != (seq == 18) {
			t.Fatalf("with %d outcomes, pruned is %v", seq+1, pruned)
		}
	}
	for seq, want := range map[uint64]Place{2: Pruned, 3: Stored, 19: Unknown} {
		if place, _ := l.Find(seq); place != want {
			t.Errorf("%d is at place %d, want %d", seq, place, want)
		}
	}
}

func TestEveryPageOfASparseLaneComesWithSpansOverAllOfIt(t *testing.T) {
	for _, count := range []int{1000, 1024, 50_000} {
		l := newTable(1, 1, 1, 1, 1).Make(graded)
		for i := range uint64(count) {
			l.Announce(7 * i)
		}
		for page := range 3 {
			covered := 0
			for _, h := range l.nextHoldings() {
				for _, span := range h.Spans {
					if held := len(slices.Collect(l.Decided().Within(span))); held == int(h.SpanSize) {
						covered += held
					}
				}
			}
			if covered != count {
				t.Errorf("with page %d, true spans cover %d outcomes of %d", page, covered, count)
			}
		}
	}
}
