package setup_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/protocol"
)

// keygen makes homes in a new working directory, and returns their member files.
func keygen(t *testing.T, names ...string) (files []string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for _, name := range names {
		if _, err := setup.Keygen(name, name, config.Settings{}); err != nil {
			t.Fatal(err)
		}
		files = append(files, filepath.Join(name, "member.toml"))
	}
	return files
}

func assemble(t *testing.T, a setup.Assembly, path string) *config.Network {
	t.Helper()
	network, err := setup.Assemble(a, path)
	if err != nil {
		t.Fatal(err)
	}
	return network
}

func refusal[T any](_ T, err error) string {
	if err == nil {
		return "no error"
	}
	return err.Error()
}

func wantRefusals(t *testing.T, got map[string]string) {
	t.Helper()
	for want, message := range got {
		if !strings.Contains(message, want) {
			t.Errorf("got %q, want %q", message, want)
		}
	}
}

func TestKeygenRefusesBeforeItWritesKeys(t *testing.T) {
	keygen(t, "ann")
	wantRefusals(t, map[string]string{
		"never overwritten": refusal(setup.Keygen("ann", "other", config.Settings{})),
		"cannot be printed": refusal(setup.Keygen("new", "a\nb", config.Settings{})),
		"is malformed":      refusal(setup.Keygen("new", "new", config.Settings{Listen: []string{"127.0.0.1:4001"}})),
	})
	if member, err := config.LoadMember("ann/member.toml"); err != nil || member.Name != "ann" {
		t.Errorf("ann is now %+v, error %v", member, err)
	}
	if _, err := setup.Keygen("new", "new", config.Settings{}); err != nil {
		t.Errorf("after the refusals: %v", err)
	}
}

func TestTheOrderOfMemberFilesDoesNotMatter(t *testing.T) {
	files := keygen(t, "ann", "ben")
	first := assemble(t, setup.Assembly{Name: "n", MemberFiles: files}, "1.toml")
	slices.Reverse(files)
	if second := assemble(t, setup.Assembly{Name: "n", MemberFiles: files}, "2.toml"); second.ID() != first.ID() {
		t.Error("the IDs differ")
	}
}

func TestALaterEpochKeepsWhatIsNotChanged(t *testing.T) {
	files := keygen(t, "ann", "ben", "cy")
	first := assemble(t, setup.Assembly{
		Name: "n", MemberFiles: files[:2], Weights: []string{"ann=5", "ben=6"}, Algorithm: protocol.Byz5, MaxFaulty: new(uint64(1)), SignedGossip: new(true),
	}, "0.toml")
	n := assemble(t, setup.Assembly{After: "0.toml", MemberFiles: files, Weights: []string{"ben = 7"}}, "1.toml")
	if n.ID() != first.ID() || n.Epoch != 1 || !slices.Equal(n.Weights(), []uint64{5, 7, 1}) || n.Algorithm != protocol.Byz5 || n.FaultBound() != 1 || !n.SignedGossip {
		t.Errorf("got %+v", n)
	}
}

func TestAssembleNamesWhatIsWrong(t *testing.T) {
	files := keygen(t, "ann", "ben")
	weighing := func(weight string) string {
		return refusal(setup.Assemble(setup.Assembly{Name: "n", MemberFiles: files, Weights: []string{weight}}, "out"))
	}
	wantRefusals(t, map[string]string{
		`did you mean "ann"?`: weighing("anne=2"),
		"is malformed":        weighing("2"),
		"has weight 0":        weighing("ann=0"),
		"either --name":       refusal(setup.Assemble(setup.Assembly{MemberFiles: files}, "out")),
		"never overwritten":   refusal(setup.Assemble(setup.Assembly{Name: "n", MemberFiles: files}, files[0])),
		"duplicate member":    refusal(setup.Assemble(setup.Assembly{Name: "n", MemberFiles: append(files, files[0])}, "out")),
		"unknown key":         refusal(setup.Assemble(setup.Assembly{Name: "n", MemberFiles: []string{"ann/validator.key"}}, "out")),
	})
}

func TestACeremonyThatCannotEndWellDoesNotStart(t *testing.T) {
	files := keygen(t, "ann", "ben", "cy")
	const own = "ann/network.toml"
	assemble(t, setup.Assembly{Name: "n", MemberFiles: files}, own)
	open := func(a setup.Assembly, path string) string {
		assemble(t, a, path)
		return refusal(setup.OpenCeremony("ann", path, config.Settings{}))
	}
	if err := os.WriteFile("ben/coin.key", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	wantRefusals(t, map[string]string{
		"not an epoch of the home's network": open(setup.Assembly{Name: "other", MemberFiles: files}, "other.toml"),
		"not in the committee":               open(setup.Assembly{After: own, MemberFiles: files[1:]}, "without.toml"),
		"needs no ceremony":                  open(setup.Assembly{After: own, MemberFiles: files, Algorithm: protocol.Crash}, "crash.toml"),
		"in the way of the new share":        open(setup.Assembly{After: own, MemberFiles: files}, "ben/next.toml"),
	})
}

func TestACeremonyAnnouncesTheHomesAddressUnlessThePeerIsUsingIt(t *testing.T) {
	const outside = "/ip4/127.0.0.2/tcp/4001"
	files := keygen(t, "ann")
	assemble(t, setup.Assembly{Name: "n", MemberFiles: files}, "ann/network.toml")
	assemble(t, setup.Assembly{After: "ann/network.toml", MemberFiles: files}, "next.toml")
	if err := os.WriteFile("ann/node.toml", fmt.Appendf(nil, "announce = [%q]", outside), 0o600); err != nil {
		t.Fatal(err)
	}
	for networkPath, want := range map[string]bool{"": true, "next.toml": false} {
		c, err := setup.OpenCeremony("ann", networkPath, config.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		addrs, err := c.Addrs()
		if err := errors.Join(err, c.Close()); err != nil || strings.Contains(fmt.Sprint(addrs), outside) != want {
			t.Errorf("for the network file %q the addresses are %v, %v", networkPath, addrs, err)
		}
	}
}
