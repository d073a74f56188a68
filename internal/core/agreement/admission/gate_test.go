package admission

import (
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var (
	busy  = wire.EpochLane{Lane: wire.Lane{Op: wire.OpGraded, Name: "busy"}}
	quiet = wire.EpochLane{Lane: wire.Lane{Op: wire.OpGraded, Name: "quiet"}}
)

func anyLane(wire.Lane) bool { return true }

// fullGate has the instances 10 to 17 of one lane open, and a reserve of 3.
func fullGate() *Gate[string] {
	g := New[string](&limits.Limits{MaxOpen: 8})
	for seq := range uint64(8) {
		g.Enter(0, busy.Key(10+seq))
	}
	return g
}

func TestLowestGoesFirstWhetherCalledForOrParked(t *testing.T) {
	g := fullGate()
	g.Queue(0, busy.Key(30), "late")
	g.Queue(0, busy.Key(20), "cancelled")
	g.Queue(0, busy.Key(30), "again")
	g.Park(0, busy.Key(25))
	g.Cancel(0, busy.Key(20), func(call string) bool { return call == "cancelled" })
	if key, ok := g.Next(anyLane); ok || g.Admits(busy) {
		t.Fatalf("%v came into a full lane", key)
	}
	g.Leave(0, busy.Key(10))
	for _, want := range []struct {
		seq   uint64
		calls []string
	}{{25, nil}, {30, []string{"late", "again"}}} {
		key, _ := g.Next(anyLane)
		if calls := g.Take(0, key); key.Seq != want.seq || !slices.Equal(calls, want.calls) {
			t.Errorf("%v came with %q, want %+v", key, calls, want)
		}
	}
}

func TestQuietLaneUsesTheReserveAndTheBusyOnePaysItBack(t *testing.T) {
	g := fullGate()
	var entered uint64
	for ; g.Admits(quiet); entered++ {
		g.Enter(0, quiet.Key(entered))
	}
	if lane, excess := g.Crowded(); entered != 3 || lane != busy || excess != 3 {
		t.Errorf("%d came in, and %v is to park %d", entered, lane, excess)
	}
}

func TestStuckLaneLetsInOnlyWhatCouldHelp(t *testing.T) {
	g := fullGate()
	g.Park(0, busy.Key(18))
	g.Queue(0, busy.Key(19), "higher")
	if key, ok := g.Relieve(busy, 17, false); ok {
		t.Errorf("%v came in, though nobody waits for it", key)
	}
	if key, ok := g.Relieve(busy, 17, true); !ok || key.Seq != 19 {
		t.Errorf("peers wait, and %v, %v came in", key, ok)
	}
	g.Queue(0, busy.Key(3), "lower")
	if key, ok := g.Relieve(busy, 17, false); !ok || key.Seq != 3 {
		t.Errorf("a lower one waits, and %v, %v came in", key, ok)
	}
}
