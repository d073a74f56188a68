package protocol

import "testing"

// hearsEach delivers a vote for each letter, from senders 0, 1 and so on; "_" is ⊥.
func (v validator) hearsEach(kind Kind, letters string) {
	for from, letter := range letters {
		value := Value(letter)
		if letter == '_' {
			value = Bottom
		}
		v.Receive(from, Vote{kind, value})
	}
}

func TestRoundBasedDecisions(t *testing.T) {
	for _, c := range []struct {
		algorithm        Algorithm
		refinement, n    int
		inputs, branches string
		want             Decision
	}{
		{Crash, 1, 3, "aab", "", Decision{"a", 1}},
		{Crash, 1, 3, "aba", "", Decision{}},
		{Crash, 2, 3, "aa", "aa", Decision{"a", 2}},
		{Crash, 2, 3, "aa", "__", Decision{"a", 1}},
		{Crash, 2, 3, "ab", "bb", Decision{"b", 1}},
		{Crash, 2, 3, "ab", "__b", Decision{}},
		{CrashOneRound, 2, 5, "aaaa", "", Decision{"a", 2}},
		{CrashOneRound, 2, 5, "aaab", "", Decision{"a", 1}},
		{CrashOneRound, 2, 5, "aabba", "", Decision{}},
		{CrashOneRound, 1, 5, "aaab", "", Decision{}},
		{Byz5, 1, 6, "abbbc", "", Decision{"b", 1}},
		{Byz5, 1, 6, "aaabc", "", Decision{}},
		{Byz5, 2, 6, "aaaab", "aaaa_", Decision{"a", 2}},
		{Byz5, 2, 6, "aaaab", "aaa__", Decision{"a", 1}},
		{Byz5, 2, 6, "aaabb", "aa___", Decision{"a", 1}},
		{Byz5, 2, 6, "aaabb", "a____", Decision{}},
		{ByzOneRound, 2, 13, "abbbbbbbbbbc", "", Decision{"b", 2}},
		{ByzOneRound, 2, 13, "aaaaaaaabbbb", "", Decision{"a", 1}},
		{ByzOneRound, 2, 13, "aaaaaaabbbbb", "", Decision{}},
		{ByzOneRound, 1, 13, "aaaaaaaabbbb", "", Decision{}},
	} {
		v := started(t, c.algorithm, c.refinement, ones(c.n))
		v.hearsEach(Branch, c.branches) // early, which must not matter
		v.isUndecided()
		v.hearsEach(Input, c.inputs)
		if d, ok := v.Decision(); !ok || d != c.want {
			t.Errorf("%+v: decided %v %t", c, d, ok)
		}
	}
}

func TestTheLastSendersWeightIsCutToFit(t *testing.T) {
	// n = 11, f = 2: the first nine units have two of "b", which trimming drops.
	v := started(t, Byz5, 1, []uint64{7, 4})
	v.hearsEach(Input, "ab")
	v.hasDecided("a", 1)

	v = started(t, Byz5, 1, []uint64{6, 5})
	v.hearsEach(Input, "ab")
	v.hasDecided(Bottom, 0)
}
