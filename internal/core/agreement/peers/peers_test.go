package peers

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Repair hangs if a window ever claims an envelope that did not arrive, and
// storms if it forgets envelopes that came in order.
func TestWindowClaimsExactlyWhatArrived(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var w window
		arrived := map[uint64]bool{}
		number := uint64(1000)
		step := rapid.OneOf(rapid.Just(1), rapid.Just(1), rapid.IntRange(-3, 3), rapid.IntRange(-70, 70))
		for _, by := range rapid.SliceOfN(step, 1, 400).Draw(t, "steps") {
			number = uint64(max(1, int(number)+by))
			if fresh := w.admit(number); fresh && arrived[number] {
				t.Fatalf("%d was fresh twice", number)
			} else if fresh {
				arrived[number] = true
			}
			seen := w.seen()
			if arrived[seen.First] || !arrived[seen.Last] {
				t.Fatalf("the ends of %+v are wrong", seen)
			}
			for n := seen.First + 1; n <= seen.Last; n++ {
				if !arrived[n] {
					t.Fatalf("%+v claims %d", seen, n)
				}
			}
		}
	})
}

func rosterOfFour() *Roster {
	return New(committee.New(committee.Spec{Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1}, nil), &limits.Counters{})
}

func TestQueueingIsMeasuredWithoutCommonClocksAndForgetsAPause(t *testing.T) {
	r := rosterOfFour()
	var now time.Duration
	var number uint64
	hear := func(member int, behind time.Duration) {
		number++
		r.Hear(now, &wire.Verified{Envelope: wire.Envelope{Sender: member, Number: number, Uptime: time.Hour + now - behind}})
	}
	hear(1, 0)
	hear(2, 0)
	now += time.Second
	if hear(1, 5*time.Second); r.Queueing(now) != 0 {
		t.Errorf("one member alone made the queueing %v", r.Queueing(now))
	}
	if hear(2, 2*time.Second); r.Queueing(now) != 2*time.Second {
		t.Errorf("the queueing is %v", r.Queueing(now))
	}
	for ; now < 3*transitPeriod; now += time.Second {
		hear(1, 5*time.Second)
		hear(2, 2*time.Second)
	}
	if r.Queueing(now) != 0 {
		t.Errorf("a lasting offset still counts as %v of queueing", r.Queueing(now))
	}
}

func TestMemberOverItsRateIsCutOffAloneAndReplaysCannotCauseThat(t *testing.T) {
	r, votes := rosterOfFour(), make([]wire.Vote, wire.MaxVotes)
	hear := func(now time.Duration, member int, number uint64) Arrival {
		return r.Hear(now, &wire.Verified{Envelope: wire.Envelope{Sender: member, Number: number, Votes: votes}})
	}
	taken := 0
	for number := uint64(1); number <= 1000; number++ {
		hear(0, 2, 1)
		if hear(0, 1, number) != Excess {
			taken += len(votes)
		}
	}
	if burst := limits.WorkRate.Burst(); taken > burst+len(votes) || taken < burst*9/10 {
		t.Errorf("%d votes were taken at once, with a burst of %d", taken, burst)
	}
	if arrival := hear(0, 2, 2); arrival != Latest {
		t.Errorf("after its envelope was replayed, a member's next one is %d", arrival)
	}
	if arrival := hear(time.Second, 1, 1001); arrival != Latest || r.Seen()[1].First != 1000 {
		t.Errorf("a second later the flooder's envelope is %d, and repair sees %v", arrival, r.Seen()[1])
	}
}
