package sim

import (
	"maps"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

func TestEveryScheduleOfTheSmallestCommittees(t *testing.T) {
	sizes := map[protocol.Algorithm][]int{
		protocol.Crash: {3, 4}, protocol.CrashOneRound: {5, 6}, protocol.Byz5: {6, 7},
		protocol.ByzOneRound: {13, 14}, protocol.Byz3: {4},
	}
	for _, a := range slices.Sorted(maps.Keys(sizes)) {
		for _, n := range sizes[a] {
			for refinement := 1; refinement <= 2; refinement++ {
				if testing.Short() && (n > 6 || a == protocol.Byz3 && refinement == 2) {
					continue
				}
				s := newSearch(a, refinement, n, 1)
				if violation := s.run(3); violation != nil {
					t.Errorf("%s, n=%d, R=%d: %v", a, n, refinement, violation)
				}
				t.Logf("%s, n=%d, R=%d: %d states, %d views", a, n, refinement, s.states, len(s.outcomes))
			}
		}
	}
}

// mute is a machine that never sends one kind of vote.
type mute struct {
	machine
	kind protocol.Kind
}

func (m mute) Receive(from int, v protocol.Vote) []protocol.Vote {
	return slices.DeleteFunc(m.machine.Receive(from, v), func(v protocol.Vote) bool { return v.Kind == m.kind })
}

func TestSearchCatchesPlantedFaults(t *testing.T) {
	for _, c := range []struct {
		algorithm protocol.Algorithm
		n         int
		fault     fault
		mute      protocol.Kind
		broken    Property
	}{
		{algorithm: protocol.Byz3, n: 4, fault: countsMessages, broken: Validity},
		{algorithm: protocol.Byz3, n: 4, fault: gradesBottom, broken: Validity},
		{algorithm: protocol.Byz3, n: 4, mute: protocol.Echo, broken: Termination},
		{algorithm: protocol.Byz3, n: 3, broken: Binding},
		{algorithm: protocol.Crash, n: 2, broken: Agreement},
		{algorithm: protocol.Byz5, n: 5, broken: Agreement},
	} {
		s := newSearch(c.algorithm, 1, c.n, 1)
		s.newMachine = func() machine { return mute{newModel(s.params, c.fault), c.mute} }
		if violation := s.run(2); violation == nil || violation.Property != c.broken {
			t.Errorf("%+v: got %v", c, violation)
		}
	}
}
