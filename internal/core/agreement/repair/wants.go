package repair

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// wantList gathers the instances of one request, within a request's limits.
type wantList struct {
	groups ordered.Map[wantGroup, *wanted]
	count  int
}

type wantGroup struct {
	lane wire.Lane
	need wire.Need
}

type wanted struct {
	seqs  ordered.Seqs
	spans []wire.Range
}

// room returns nil if the request cannot take so many more instances.
func (w *wantList) room(group wantGroup, count int) *wanted {
	known := w.groups.Has(group)
	if w.count+count > wire.MaxWanted || (!known && w.groups.Len() == wire.MaxWants) {
		return nil
	}
	if !known {
		w.groups.Set(group, &wanted{})
	}
	w.count += count
	return w.groups.Get(group)
}

func (w *wantList) add(ref wire.Ref, need wire.Need) bool {
	into := w.room(wantGroup{ref.Lane, need}, 1)
	if into != nil {
		into.seqs.Add(ref.Seq)
	}
	return into != nil
}

// addSpan wants the outcomes within a range, of which there are about size.
func (w *wantList) addSpan(lane wire.Lane, span wire.Range, size int) bool {
	into := w.room(wantGroup{lane, wire.NeedOutcome}, max(size, wire.MaxWanted/wire.MaxWantedSpans))
	if into != nil {
		into.spans = append(into.spans, span)
	}
	return into != nil
}

func (w *wantList) take() (wants []wire.Want) {
	for group, all := range w.groups.All {
		wants = append(wants, wire.Want{Lane: group.lane, Need: group.need, Seqs: all.seqs.Runs(), Spans: all.spans})
	}
	// In a fixed order, peers that can wake only some instances wake the same ones.
	slices.SortStableFunc(wants, func(a, b wire.Want) int { return a.Lane.Compare(b.Lane) })
	*w = wantList{}
	return wants
}
