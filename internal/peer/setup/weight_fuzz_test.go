package setup

import (
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/config"
)

// FuzzSetWeight demands that only a member who is named gets a weight.
func FuzzSetWeight(f *testing.F) {
	for _, assignment := range []string{"alice=3", " x=y = 1_000", "alice=-1", "alise=1", "="} {
		f.Add(assignment)
	}
	f.Fuzz(func(t *testing.T, assignment string) {
		members := []config.Member{{Name: "alice"}, {Name: "x=y"}}
		err := setWeight(members, assignment)
		if err != nil && strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("refused with %q", err)
		}
		for _, m := range members {
			if m.Weight != 0 && (err != nil || !strings.Contains(assignment, m.Name)) {
				t.Errorf("%s got the weight %d, error %v", m.Name, m.Weight, err)
			}
		}
	})
}
