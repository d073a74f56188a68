package explore

import (
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/spec/internal/notation"
)

func TestMonitor(t *testing.T) {
	spec, err := notation.Parse(1, notation.File{Text: `
		vote Input once valued
		vote Echo
		rule start do Input(v)
		rule amplify when [f+1] Input(x) do Echo(x)`})
	if err != nil {
		t.Fatal(err)
	}
	m := NewMonitor(spec, Committee{Weights: []uint64{3, 3, 2, 2}, F: 3, Faulty: []int{3}})
	expect := func(err error, complaint string) {
		t.Helper()
		if (err == nil) != (complaint == "") || err != nil && !strings.Contains(err.Error(), complaint) {
			t.Fatalf("got %v, want %q", err, complaint)
		}
	}
	cast := func(member int, kind, value string) error {
		_, err := m.Cast(member, Vote{kind, value})
		return err
	}
	expect(m.Hear(0, 1, Vote{"Input", "a"}), "has not cast")
	expect(cast(1, "Input", ""), "no rule allows")
	expect(cast(1, "Input", "a"), "")
	expect(cast(1, "Input", "b"), "after [v1:Input(a)]")
	expect(m.Settled(), "rule start obliges v0")

	// Only a sender's first Input counts, and ⊥ is not one.
	for member, first := range []string{"", "b", "a"} {
		expect(m.Hear(member, 1, Vote{"Input", "a"}), "")
		expect(m.Hear(member, 3, Vote{"Input", first}), "")
		expect(m.Hear(member, 3, Vote{"Input", "a"}), "")
	}
	expect(cast(0, "Echo", "a"), "")
	expect(cast(0, "Echo", "a"), "after")
	expect(cast(1, "Echo", "a"), "no rule allows")
	m.Restart(2)
	expect(cast(2, "Echo", "a"), "no rule allows")
}
