package protocol

import (
	"slices"
	"testing"
)

// validator drives one machine, so that a test reads as what it hears and does.
type validator struct {
	*Machine
	t *testing.T
}

func ones(members int) []uint64 { return slices.Repeat([]uint64{1}, members) }

func params(a Algorithm, refinement int, weights []uint64) Params {
	var total uint64
	for _, w := range weights {
		total += w
	}
	return Params{Algorithm: a, Refinement: refinement, Weights: weights, MaxFaulty: a.MaxFaulty(total)}
}

func mustNew(t testing.TB, p Params) *Machine {
	t.Helper()
	m, err := New(p)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// waiting returns a validator that has no input yet.
func waiting(t *testing.T, a Algorithm, refinement int, weights []uint64) validator {
	t.Helper()
	return validator{mustNew(t, params(a, refinement, weights)), t}
}

// started returns a validator with the input "a".
func started(t *testing.T, a Algorithm, refinement int, weights []uint64) validator {
	t.Helper()
	v := waiting(t, a, refinement, weights)
	v.Start("a")
	return v
}

// reply is what a validator sent.
type reply struct {
	t     *testing.T
	votes []Vote
}

// hears delivers one vote from each sender. Only the last may have an effect.
func (v validator) hears(kind Kind, value Value, senders ...int) reply {
	v.t.Helper()
	var out []Vote
	for _, from := range senders {
		if len(out) > 0 {
			v.t.Fatalf("sent %v before it heard %v from %d", out, Vote{kind, value}, from)
		}
		out = v.Receive(from, Vote{kind, value})
	}
	return reply{v.t, out}
}

func (v validator) starts(input Value) reply    { return reply{v.t, v.Start(input)} }
func (v validator) restores(sent ...Vote) reply { return reply{v.t, v.Restore(sent)} }

func (r reply) sends(want ...Vote) {
	r.t.Helper()
	if !slices.Equal(r.votes, want) {
		r.t.Fatalf("sent %v, want %v", r.votes, want)
	}
}

func (r reply) sendsNothing() {
	r.t.Helper()
	r.sends()
}

func (v validator) hasDecided(value Value, grade int) {
	v.t.Helper()
	if d, ok := v.Decision(); !ok || d != (Decision{value, grade}) {
		v.t.Fatalf("decision %v %t, want %v", d, ok, Decision{value, grade})
	}
}

func (v validator) isUndecided() {
	v.t.Helper()
	if d, ok := v.Decision(); ok {
		v.t.Fatalf("decided %v", d)
	}
}
