package spec

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/spec/internal/explore"
	"github.com/ccpeer/ccpeer/spec/internal/notation"
	"github.com/ccpeer/ccpeer/spec/internal/smt"
	"github.com/ccpeer/ccpeer/spec/internal/smt/smttest"
)

// thorough adds the checks that take minutes.
var thorough = os.Getenv("CCPEER_SPEC_THOROUGH") != ""

var sharedSolver smt.Solver

func solver(t *testing.T) *smt.Solver {
	t.Helper()
	smttest.Require(t)
	return &sharedSolver
}

func onlyIfThorough(t *testing.T) {
	t.Helper()
	if !thorough {
		t.Skip("takes minutes: run spec/check --thorough")
	}
}

// equals is a committee of n members of weight 1, the last f of them faulty.
func equals(n, f int) explore.Committee {
	c := explore.Committee{Weights: slices.Repeat([]uint64{1}, n), F: uint64(f)}
	for member := n - f; member < n; member++ {
		c.Faulty = append(c.Faulty, member)
	}
	return c
}

func values(count int) []string { return strings.Split("abcdefg"[:count], "") }

// variant is one of the specifications that the files make up.
type variant struct {
	algorithm  protocol.Algorithm
	refinement int
}

var (
	crusader        = variant{protocol.Byz3, 1}
	graded          = variant{protocol.Byz3, 2}
	expressCrusader = variant{protocol.Byz3Express, 1}
	expressGraded   = variant{protocol.Byz3Express, 2}

	variants = []variant{crusader, graded, expressCrusader, expressGraded}

	files = map[protocol.Algorithm][]string{
		protocol.Byz3:        {"byz3.spec", "alone.spec", "properties.spec", "proof/weights.spec", "proof/alone.spec", "proof/byz3.spec"},
		protocol.Byz3Express: {"byz3.spec", "express.spec", "properties.spec", "proof/weights.spec", "proof/express.spec", "proof/byz3.spec"},
	}
)

func (v variant) String() string { return fmt.Sprintf("%s,R=%d", v.algorithm, v.refinement) }

// edit replaces a text wherever it occurs.
type edit struct{ old, new string }

func (v variant) load(t *testing.T, edits ...edit) *notation.Spec {
	t.Helper()
	var parts []notation.File
	for _, name := range files[v.algorithm] {
		text, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		parts = append(parts, notation.File{Name: name, Text: string(text)})
	}
	for _, e := range edits {
		found := false
		for i, part := range parts {
			found = found || strings.Contains(part.Text, e.old)
			parts[i].Text = strings.ReplaceAll(part.Text, e.old, e.new)
		}
		if !found {
			t.Fatalf("the specification no longer says %q", e.old)
		}
	}
	spec, err := notation.Parse(v.refinement, parts...)
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func forEachVariant(t *testing.T, test func(*testing.T, variant)) {
	for _, v := range variants {
		t.Run(v.String(), func(t *testing.T) {
			t.Parallel()
			test(t, v)
		})
	}
}
