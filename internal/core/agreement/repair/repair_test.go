package repair

import (
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var (
	graded = wire.Lane{Op: wire.OpGraded, Name: "a"}
	four   = committee.New(committee.Spec{Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1}, nil)
)

func open(now time.Duration, seq uint64) *voting.Instance {
	return voting.Open(&voting.Env{Now: now, Committee: four}, wire.Ref{Lane: graded, Seq: seq})
}

func TestOfferOfOpenInstancesIsLookedThroughALittleAtATime(t *testing.T) {
	c := catchUp{lanes: lanes.New(four, nil, &(&disk.Epoch{}).Lanes), offers: make([]offer, 4)}
	for seq := range uint64(1000) {
		c.lanes.Make(graded).Add(open(0, seq))
	}
	c.note(0, 3, []wire.Holding{{Lane: graded, Decided: slices.Repeat([]wire.Range{{Last: 999}}, wire.MaxHeldRanges)}})
	c.want(time.Second, 0, &wantList{})
	if looked := (wire.MaxHeldRanges - len(c.offers[3].holdings[0].Decided)) * 1000; looked == 0 || looked > 2*wire.MaxWanted {
		t.Fatalf("one tick looked at %d instances", looked)
	}
}

func TestMemberThatWantsMoreThanItsLeasesGetsEachInTurn(t *testing.T) {
	const limit, wanted = 2, 7
	l, awake, served := NewLeases(4, limit), map[uint64]*voting.Instance{}, map[uint64]bool{}
	for now := time.Duration(0); now < time.Minute; now += time.Second {
		for seq := range uint64(wanted) {
			if in := awake[seq]; in != nil && l.Expire(now, in, 0) {
				l.End(in.Ref)
				delete(awake, seq)
			}
		}
		for seq := range uint64(wanted) {
			if in := awake[seq]; in != nil {
				l.Renew(now, 1, in)
			} else if in = open(now, seq); l.Grant(now, 1, in.Ref) {
				awake[seq], served[seq] = in, true
			}
		}
		if l.Len() > limit {
			t.Fatalf("one member holds %d", l.Len())
		}
	}
	if len(served) != wanted {
		t.Errorf("only %v were ever awake", served)
	}
}
