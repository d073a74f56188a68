package config_test

import (
	"crypto/ed25519"
	"reflect"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/config"
)

func chainNetwork(edit func(*config.Network)) *config.Network {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)).Public().(ed25519.PublicKey)
	n := &config.Network{Name: "demo", Algorithm: "byz3", Members: []config.Member{{Name: "alice", Key: key, Weight: 1}}}
	edit(n)
	return n
}

func TestEachChainRuleGivesAnotherIDAndSurvivesTheFile(t *testing.T) {
	ids := map[config.NetworkID]bool{}
	for _, edit := range []func(*config.Network){
		func(*config.Network) {},
		func(n *config.Network) { n.Application = "log" },
		func(n *config.Network) { n.ChainVersion = 2 },
		func(n *config.Network) { n.ChainVersion, n.FirstHeight = 2, 500 },
		func(n *config.Network) { n.ChainVersion, n.LateWeights = 2, true },
	} {
		n := chainNetwork(edit)
		if ids[n.ID()] {
			t.Errorf("%+v has the ID of other rules", n)
		}
		ids[n.ID()] = true
		file, err := n.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		if read, err := config.ParseNetwork("network.toml", file); err != nil || !reflect.DeepEqual(read, n) {
			t.Errorf("%+v came back as %+v, %v", n, read, err)
		}
		committee := n.Committee()
		if n.Later(1, n.Members).CommitteeHash() != committee.Next(committee.Members).Hash() {
			t.Errorf("the next epoch of %+v is not the one that its chain would make", n)
		}
	}
	if !ids[chainNetwork(func(n *config.Network) { n.ChainVersion, n.FirstHeight = 2, 1 }).ID()] {
		t.Error("a first height of 1 does not mean the same as none")
	}
}

func TestBadChainRulesAreRefusedWithTheFix(t *testing.T) {
	for fix, edit := range map[string]func(*config.Network){
		"upgrade ccpeer":             func(n *config.Network) { n.ChainVersion = 3 },
		"leave it out":               func(n *config.Network) { n.ChainVersion = 1 },
		"first_height needs":         func(n *config.Network) { n.FirstHeight = 9 },
		"late_weights needs":         func(n *config.Network) { n.LateWeights = true },
		"too little room for later ": func(n *config.Network) { n.ChainVersion, n.FirstHeight = 2, 1<<63 },
	} {
		if err := chainNetwork(edit).Validate(); err == nil || !strings.Contains(err.Error(), fix) {
			t.Errorf("got %v, want %q", err, fix)
		}
	}
}
