package protocol

import (
	"fmt"
	"strings"
	"testing"
)

// digest is as long as a hash, the usual value.
var digest = Value(strings.Repeat("d", 32))

func TestAVoteThatOnlyChangesATallyAllocatesNothing(t *testing.T) {
	const members, runs = 1024, 50 // AllocsPerRun rounds down, so each run is a whole machine
	for _, a := range Algorithms() {
		p := params(a, 2, ones(members))
		machines := make([]*Machine, runs+1)
		for i := range machines {
			machines[i] = mustNew(t, p)
			machines[i].Restore([]Vote{{Offer, digest}, {Input, digest}, {Confirm, digest}})
			for kind := Input; kind <= Confirm; kind++ {
				machines[i].Receive(0, Vote{kind, digest}) // the value's first vote makes its tally
			}
		}
		allocations := testing.AllocsPerRun(runs, func() {
			for from := 1; from < members/2; from++ {
				for kind := Input; kind <= Confirm; kind++ {
					machines[0].Receive(from, Vote{kind, digest})
				}
			}
			machines = machines[1:]
		})
		if allocations != 0 {
			t.Errorf("%s allocates %v times", a, allocations)
		}
	}
}

// BenchmarkVote is the cost of one vote, with the machine's making spread over
// the votes of an instance.
func BenchmarkVote(b *testing.B) {
	for _, values := range []string{"same", "distinct"} {
		for _, members := range []int{4, 16, 64, 1024} {
			b.Run(fmt.Sprintf("%s/n=%d", values, members), func(b *testing.B) {
				p, inputs := params(Byz3, 2, ones(members)), make([]Value, members)
				for i := range inputs {
					if inputs[i] = digest; values == "distinct" {
						inputs[i] = Value(fmt.Sprintf("%032d", i))
					}
				}
				for b.Loop() {
					playInstance(b, p, inputs)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*5*members), "ns/vote")
			})
		}
	}
}

// playInstance has a machine hear five votes from each member.
func playInstance(b *testing.B, p Params, inputs []Value) {
	m, _ := New(p)
	m.Start(inputs[0])
	for from, input := range inputs {
		m.Receive(from, Vote{Input, input})
	}
	for kind := Echo2; kind <= Echo5; kind++ {
		for from := range inputs {
			m.Receive(from, Vote{kind, inputs[0]})
		}
	}
	if _, ok := m.Decision(); !ok {
		b.Fatal("no decision")
	}
}

// BenchmarkNew reports in B/op the memory of a byz3 machine at n=16.
func BenchmarkNew(b *testing.B) {
	p := params(Byz3, 2, ones(16))
	b.ReportAllocs()
	for b.Loop() {
		_, _ = New(p)
	}
}
