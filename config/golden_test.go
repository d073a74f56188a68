package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
)

// The golden files are in format version 1. Networks depend on what they mean,
// so neither they nor the values expected of them may ever change. Their keys
// guard nothing.
const (
	goldenDir = "testdata/v1"
	goldenID  = "bde617eb73b8a0610b1c9b786f50e7ce059d1b0d4a901a03084a7ee0e1a801f3"
)

var homeFiles = []string{"network.toml", "node.toml", "validator.key", "identity.key", "coin.key", "api.token"}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want %q", err, want)
	}
}

func goldenText(name string) string { return string(must(os.ReadFile(filepath.Join(goldenDir, name)))) }

func goldenNetwork() *config.Network {
	return must(config.LoadNetwork(goldenDir + "/home/network.toml"))
}

func goldenHome() *config.Home { return must(config.LoadHome(goldenDir + "/home")) }

func TestVersion1KeepsItsMeaning(t *testing.T) {
	home, later := goldenHome(), must(config.LoadNetwork(goldenDir+"/epoch1.toml"))
	self, _ := home.Network.IndexOf(home.Key.PublicKey())
	share := must(must(coin.New(coin.Public(*home.Network.Coin), self, home.CoinShare.Secrets)).Share([]byte("golden")))
	s := home.Settings
	for _, c := range []struct{ what, got, want string }{
		{"ID", home.Network.ID().String(), goldenID},
		{"ID in epoch 1", later.ID().String(), goldenID},
		{"committee", fmt.Sprintf("%x", home.Network.CommitteeHash()), "9b83525cfc37bd26006c485b5671a1089a52d8d073adb8447591fc5ce7283525"},
		{"committee in epoch 1", fmt.Sprintf("%x", later.CommitteeHash()), "1301c332415616751dd912d74962b3d832fe40c49cef89c1613434f6d1321830"},
		{"weights", fmt.Sprint(home.Network.Weights()), "[9223372036854775808 3000000000000000000 3000000000000000000 1]"},
		{"member", home.Network.Members[self].Name, "node1"},
		{"coin share", fmt.Sprintf("%x", share), "a524d48d600b4c0a9cb35c23f3334c72ba733bbf1a09da8cb2465ea010a7959fd3d1d351ac1bb4b9ff236f5289daffb7"},
		{"settings", fmt.Sprintln(s.API, s.DataDir, s.LogLevel, s.Retention, s.MaxOpen, s.BlockTimeout), "127.0.0.1:7403 state warn 1000 500 1.5s\n"},
	} {
		if c.got != c.want {
			t.Errorf("%s is %s, want %s", c.what, c.got, c.want)
		}
	}
}

func TestVersion1IsWhatGetsWritten(t *testing.T) {
	dir := t.TempDir()
	home := goldenHome()
	home.Dir = filepath.Join(dir, "home")
	for _, err := range []error{
		home.Save(),
		must(config.LoadNetwork(goldenDir + "/epoch1.toml")).Save(dir + "/epoch1.toml"),
		must(config.LoadMember(goldenDir + "/member.toml")).Save(dir + "/member.toml"),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	names := []string{"epoch1.toml", "member.toml"}
	for _, name := range homeFiles {
		names = append(names, "home/"+name)
	}
	for _, name := range names {
		if got := string(must(os.ReadFile(filepath.Join(dir, name)))); got != goldenText(name) {
			t.Errorf("%s is now:\n%s", name, got)
		}
	}
}
