package ordered

import (
	"maps"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ccpeer/ccpeer/internal/wire"
)

func TestSeqsMatchesAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.SampledFrom([]uint64{0, math.MaxUint64 - 40}).Draw(t, "base")
		seqs, whole := rapid.Uint64Range(base, base+40), wire.Range{First: base, Last: base + 40}
		var set Seqs
		model := map[uint64]bool{}
		change := func(edit func(seq uint64)) func(*rapid.T) {
			return func(t *rapid.T) { edit(seqs.Draw(t, "seq")) }
		}
		add := change(func(seq uint64) { set.Add(seq); model[seq] = true })
		t.Repeat(map[string]func(*rapid.T){
			"add": add, "add more": add, "add again": add,
			"remove": change(func(seq uint64) { set.Remove(seq); delete(model, seq) }),
			"removeBelow": change(func(floor uint64) {
				set.RemoveBelow(floor)
				maps.DeleteFunc(model, func(seq uint64, _ bool) bool { return seq < floor })
			}),
			"": func(t *rapid.T) {
				var have []uint64
				for n := range set.Len() {
					have = append(have, set.Nth(n))
				}
				var spans []wire.Range
				for i := 0; i+2 < len(have); i += 3 {
					spans = append(spans, wire.Range{First: have[i], Last: have[i+2]})
				}
				lack := slices.DeleteFunc(slices.Collect(whole.All), set.Has)
				if !slices.Equal(have, slices.Sorted(maps.Keys(model))) || len(have)+len(lack) != 41 || !slices.Equal(spans, set.Spans(3)) ||
					!slices.Equal(lack, slices.Collect(set.Missing(whole))) || !slices.Equal(have, slices.Collect(set.Within(whole))) {
					t.Fatalf("the set is %+v, and should be %v", set, model)
				}
			},
		})
	})
}

func TestMapVisitsEachKeyOnceWhileTheLoopTakesSome(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var m Map[int, int]
		model := map[int]int{}
		for i, key := range rapid.SliceOf(rapid.IntRange(0, 20)).Draw(t, "keys") {
			m.Set(key, i)
			model[key] = i
		}
		visited := map[int]int{}
		for key, value := range m.All {
			if _, twice := visited[key]; twice {
				t.Fatalf("%d came twice", key)
			}
			if visited[key] = value; key%3 == 0 {
				m.Take(key)
			}
		}
		all := maps.Equal(visited, model)
		maps.DeleteFunc(model, func(key, _ int) bool { return key%3 == 0 })
		if !all || !maps.Equal(maps.Collect(m.All), model) || m.Len() != len(model) {
			t.Fatalf("visited %v, and left %v", visited, maps.Collect(m.All))
		}
	})
}
