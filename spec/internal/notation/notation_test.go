package notation

import (
	"math"
	"strings"
	"testing"
)

func TestThresholds(t *testing.T) {
	for _, c := range []struct {
		text        string
		n, f, least uint64
	}{
		{"[1]", 4, 1, 1},
		{"[f+1]", 7, 2, 3},
		{"[n-2f]", 7, 2, 3},
		{"[>(n-f)/2]", 4, 1, 2},
		{"[>(n-f)/2]", 5, 1, 3},
		{"[(n+3f)/2]", 5, 1, 4},
		{"[>(n+3f)/2]", 5, 1, 5},
		{"[>(n+3f)/2]", 6, 1, 5},
		{"[>(n+3f)/2]", math.MaxUint64, math.MaxUint64/3 - 1, math.MaxUint64 - 1},
	} {
		threshold, ok := parseThreshold(c.text)
		if got := threshold.Least(c.n, c.f); !ok || got != c.least {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

// Most of these would let a specification prove more than is true.
func TestParseRefuses(t *testing.T) {
	const head = "vote Echo decision Leaf\n"
	for text, want := range map[string]string{
		"rule r when somebody Echo(x) do Echo(x)":     "cannot know who is correct",
		"rule r when [1] faulty do Echo(x)":           "cannot know who is correct",
		"let c = [1] faulty rule r when c do Echo(x)": "cannot know who is correct",
		"rule r when [1] Leaf(x) do Echo(x)":          "knows no decision",
		"rule r when own [1] Leaf(x) do Echo(x)":      `"own" takes only`,
		"rule r when Echo(x) do Echo(x)":              "needs a threshold",
		"rule r when [1] Echo(y) do Echo(x)":          "y is not bound",
		"rule r when [n*f] Echo(x) do Echo(x)":        "is no threshold",
		"rule r do Echo(z)":                           "is no variable",
		"rule r do Shout":                             "is no vote",
		"invariant i: own Echo(x)":                    "only a rule",
		"invariant i: later somebody Echo(x)":         "only a theorem",
		"theorem t: every x: later somebody Echo(x)":  "outside any quantifier",
		"lemma l: false by l":                         "no earlier fact",
		"theorem t: false lemma l: false by t":        "no earlier fact",
		"prove nothing by it":                         "is no theorem",
		"fact f: for [f+1] A: somebody Echo":          "is not declared",
		"let loop = loop":                             "is not declared",
		"vote Echo":                                   "declared twice",
		"theorem t: (false":                           `expected ")"`,
		"theorem t: false false":                      "begins no declaration",
	} {
		_, err := Parse(2, File{"f.spec", head + text})
		if err == nil || !strings.HasPrefix(err.Error(), "f.spec:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
