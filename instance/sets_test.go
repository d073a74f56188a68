package instance

import (
	"maps"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ccpeer/ccpeer/internal/wire"
)

func TestSeqSetMatchesAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.SampledFrom([]uint64{0, math.MaxUint64 - 40}).Draw(t, "base")
		seqs := rapid.Uint64Range(base, base+40)
		var set seqSet
		model := map[uint64]bool{}
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				seq := seqs.Draw(t, "seq")
				set.add(seq)
				model[seq] = true
			},
			"removeBelow": func(t *rapid.T) {
				floor := seqs.Draw(t, "floor")
				set.removeBelow(floor)
				maps.DeleteFunc(model, func(seq uint64, _ bool) bool { return seq < floor })
			},
			"": func(t *rapid.T) {
				whole := wire.Range{First: base, Last: base + 40}
				var have []uint64
				for n := range set.size {
					have = append(have, set.nth(n))
				}
				lack := slices.DeleteFunc(slices.Collect(whole.All), set.has)
				if !slices.Equal(have, slices.Sorted(maps.Keys(model))) || len(have)+len(lack) != 41 ||
					!slices.Equal(lack, slices.Collect(set.missing(whole))) {
					t.Fatalf("the set is %+v, and should be %v", set, model)
				}
			},
		})
	})
}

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
