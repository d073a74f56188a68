package protocol

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func TestEarlyVotesTakeEffectWithTheInput(t *testing.T) {
	v := waiting(t, Byz3, 1, ones(4))
	v.hears(Input, "b", 1, 2, 3).sendsNothing()
	v.hears(Echo3, "b", 1, 2, 3).sendsNothing()
	v.isUndecided()
	v.starts("a").sends(Vote{Input, "a"}, Vote{Echo, "b"}, Vote{Echo2, "b"})
	v.hasDecided("b", 1)
}

func TestThereIsOneInputAndItIsAValue(t *testing.T) {
	for _, a := range Algorithms() {
		v := waiting(t, a, 2, ones(4))
		v.starts(Bottom).sendsNothing()
		if sent := v.Start("a"); len(sent) != 1 || sent[0].Value != "a" {
			t.Errorf("%s sent %v", a, sent)
		}
		v.starts("b").sendsNothing()
		v.restores(Vote{Input, "b"}, Vote{Offer, "b"}).sendsNothing()
	}
}

func TestNonsenseIsIgnored(t *testing.T) {
	for _, a := range Algorithms() {
		v := started(t, a, 1, ones(1))
		opening := v.rules.opening()
		v.hears(opening, "a", -1, 1, math.MaxInt, math.MinInt).sendsNothing()
		v.hears(opening, Bottom, 0).sendsNothing()
		v.hears(Support, Bottom, 0).sendsNothing()
		for _, kind := range []Kind{0, Branch, Echo4, Echo5, Support + 1, Unsure, Unsure + 1, math.MaxUint8} {
			v.hears(kind, "a", 0).sendsNothing()
		}
		v.isUndecided()
		for _, vote := range v.Receive(0, Vote{opening, "a"}) {
			v.Receive(0, vote)
		}
		v.hasDecided("a", 1)
	}
	zero := validator{new(Machine), t}
	zero.starts("a").sendsNothing()
	zero.hears(Input, "a", 0).sendsNothing()
}

func TestRestoredVotesAreNeitherRepeatedNorContradicted(t *testing.T) {
	v := waiting(t, Byz3, 1, ones(4))
	v.restores(Vote{Echo2, "b"}, Vote{Echo, "b"}, Vote{Input, "a"}).sendsNothing()
	v.starts("c").sendsNothing()
	v.hears(Echo, "a", 0, 1, 2).sendsNothing()
	v.hears(Echo, "b", 0, 1).sends(Vote{Echo, Bottom})
	v.hears(Echo, "b", 2).sends(Vote{Echo3, Bottom})

	v = waiting(t, Crash, 2, ones(3))
	v.restores(Vote{Branch, Bottom}, Vote{Input, "a"}).sendsNothing()
	v.hears(Input, "a", 0, 1).sendsNothing()
	v.hears(Branch, "a", 1, 2).sendsNothing()
	v.hasDecided("a", 1)
}

func TestRestoringNothingLeavesTheInputOpen(t *testing.T) {
	v := waiting(t, Byz3, 1, ones(4))
	v.restores().sendsNothing()
	v.starts("a").sends(Vote{Input, "a"})
}

func TestBadParamsAreExplained(t *testing.T) {
	for want, p := range map[string]Params{
		`unknown algorithm "raft"`:               {"raft", 1, ones(4), 1},
		"refinement is 0":                        {Byz3, 0, ones(4), 1},
		"refinement is 3":                        {Byz3, 3, ones(4), 1},
		"committee is empty":                     {Byz3, 1, nil, 0},
		"member 1 has weight 0":                  {Byz3, 1, []uint64{1, 0}, 0},
		"overflows":                              {Byz3, 1, []uint64{math.MaxUint64, 1}, 0},
		"byz3 needs n > 3f, but n = 3 and f = 1": {Byz3, 1, ones(3), 1},
		"crash needs n > 2f":                     {Crash, 1, ones(4), 1 << 63}, // 2f wraps to 0
		"crash-one-round needs n > 4f":           {CrashOneRound, 2, ones(4), 1},
		"byz5 needs n > 5f":                      {Byz5, 1, ones(5), 1},
		"byz-one-round needs n > 12f":            {ByzOneRound, 2, ones(12), 1},
		"byz3-reduced needs n > 3f":              {Byz3Reduced, 2, ones(6), 2},
		"byz3-express needs n > 3f":              {Byz3Express, 2, ones(6), 2},
	} {
		if _, err := New(p); err == nil || !strings.Contains(err.Error(), want) || p.Binding() {
			t.Errorf("%+v: got %v, want %q", p, err, want)
		}
	}
}

func TestOnlyByzOneRoundCanLackBinding(t *testing.T) {
	for _, a := range Algorithms() {
		for _, n := range []int{13, 14} {
			for refinement := 1; refinement <= 2; refinement++ {
				want := a != ByzOneRound || n == 14 || refinement == 1
				if got := params(a, refinement, ones(n)).Binding(); got != want {
					t.Errorf("%s, n=%d, R=%d: binding is %t", a, n, refinement, got)
				}
			}
		}
	}
}

// FuzzMachine reads three bytes as one call, and checks that no sequence of calls
// makes a machine panic, vote twice or change its mind.
func FuzzMachine(f *testing.F) {
	for algorithm := range uint8(2 * len(Algorithms())) {
		f.Add(algorithm, []byte("\x00\x01\x01\x05\x01\x01\x01\x01\x01\x02\x01\x02\x03\x08\x01\x04\x02\x00\x02\x03\x00\xff\xff\xff"))
	}
	f.Fuzz(func(t *testing.T, algorithm uint8, calls []byte) {
		refinement := 1 + int(algorithm%2)
		m := mustNew(t, params(Algorithms()[int(algorithm)/2%len(Algorithms())], refinement, []uint64{1, 9, 2, 3}))
		sent, decisions := map[Vote]bool{}, map[Decision]bool{}
		for ; len(calls) >= 3; calls = calls[3:] {
			for _, v := range call(m, calls[0], Vote{Kind(calls[1] % 16), []Value{Bottom, "a", "b", "c"}[calls[2]%4]}) {
				if v.Kind != Echo && v.Kind != Support {
					v.Value = Bottom
				}
				if sent[v] {
					t.Fatalf("sent a second %v", v.Kind)
				}
				sent[v] = true
			}
			if d, ok := m.Decision(); ok {
				decisions[d] = true
				if len(decisions) > 1 || !d.ValidFor([]Value{"a", "b", "c"}, refinement) {
					t.Fatalf("decided %v", decisions)
				}
			}
		}
	})
}

func call(m *Machine, what byte, v Vote) []Vote {
	switch what %= 7; what {
	case 5:
		return m.Start(v.Value)
	case 6:
		return m.Restore(slices.Repeat([]Vote{v}, 2))
	default:
		return m.Receive(int(what), v)
	}
}
