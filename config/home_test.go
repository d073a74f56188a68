package config_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/config"
)

// editedHome loads the golden home after an edit of each file. An edit that
// returns nothing removes the file.
func editedHome(t *testing.T, edit func(name, text string) string) (*config.Home, error) {
	t.Helper()
	dir := t.TempDir()
	for _, name := range homeFiles {
		if text := edit(name, goldenText("home/"+name)); text != "" {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	return config.LoadHome(dir)
}

func homeWith(t *testing.T, file, content string) (*config.Home, error) {
	t.Helper()
	return editedHome(t, func(name, text string) string {
		if name == file {
			return content
		}
		return text
	})
}

func TestAHomeMeansTheSameHoweverItsFilesWereSaved(t *testing.T) {
	want := goldenHome()
	for how, resave := range resavings {
		if text := goldenText("home/network.toml"); resave(text) == text {
			t.Fatalf("%s changes nothing", how)
		}
		got, err := editedHome(t, func(_, text string) string { return resave(text) })
		if err != nil {
			t.Errorf("%s: %v", how, err)
			continue
		}
		if want.Dir = got.Dir; !reflect.DeepEqual(got, want) || got.Network.ID().String() != goldenID {
			t.Errorf("%s: got %+v", how, got)
		}
	}
}

func TestMistakesInAHomeAreNamed(t *testing.T) {
	withoutCoin, _, _ := strings.Cut(goldenText("home/network.toml"), "[coin]")
	for _, c := range []struct{ file, content, want string }{
		{"network.toml", "", "a home comes from 'ccpeer init'"},
		{"network.toml", withoutCoin, "has no [coin], but there is a share"},
		{"network.toml", goldenText("epoch1.toml"), "is not the key of a member"},
		{"validator.key", "", "validator.key is missing"},
		{"validator.key", goldenText("home/identity.key"), `validator.key:3: unknown key "identity_key"`},
		{"validator.key", `signing_key = "abcd"`, "validator.key:1: signing_key has 4 hex digits, not 64"},
		{"coin.key", `coin_secrets = ["ab"]`, "coin.key:1: item 1 of coin_secrets has 2 hex digits"},
		{"coin.key", "\n", "coin.key: coin_secrets is missing"},
		{"api.token", "\n", "the token must be one word"},
		{"node.toml", "\nbootstraps = []", `node.toml:2: unknown key "bootstraps": did you mean "bootstrap"?`},
		{"node.toml", `log_level = "debgu"`, `node.toml:1: unknown log level "debgu": did you mean "debug"?`},
		{"node.toml", `block_timeout = "5"`, `node.toml:1: block_timeout: 5 has no unit`},
		{"node.toml", `max_open = 9999999999`, `node.toml:1: max_open is 9999999999`},
	} {
		_, err := homeWith(t, c.file, c.content)
		wantError(t, err, c.want)
	}
}

func TestANetworkFileAloneIsAnObserversHome(t *testing.T) {
	dir := t.TempDir()
	if err := goldenNetwork().Save(filepath.Join(dir, "network.toml")); err != nil {
		t.Fatal(err)
	}
	if home, err := config.LoadHome(dir); err != nil || !reflect.DeepEqual(home, &config.Home{Dir: dir, Network: goldenNetwork()}) {
		t.Errorf("got %+v, error %v", home, err)
	}
}

func TestSecretsArePrivateAndNeverOverwritten(t *testing.T) {
	home := goldenHome()
	home.Dir = t.TempDir()
	if err := errors.Join(home.Save(), home.Save()); err != nil {
		t.Fatal(err)
	}
	for _, entry := range must(os.ReadDir(home.Dir)) {
		if mode := must(entry.Info()).Mode(); (mode == 0o600) == strings.HasSuffix(entry.Name(), ".toml") {
			t.Errorf("%s has mode %v", entry.Name(), mode)
		}
	}
	if err := must(config.NewHome(home.Dir)).Save(); !errors.Is(err, fs.ErrExist) {
		t.Errorf("saving other keys: %v", err)
	}
	if loaded := must(config.LoadHome(home.Dir)); !reflect.DeepEqual(loaded, home) {
		t.Errorf("the home is now %+v", loaded)
	}
}

func TestSecretsAreNotPrinted(t *testing.T) {
	home := goldenHome()
	if got := fmt.Sprintf("%v %#v %x %+v", home.Key, *home.Key, home.CoinShare, *home.CoinShare); strings.ContainsAny(got, "0123456789") {
		t.Errorf("printed %s", got)
	}
}

func TestFlagsOverEnvironmentOverFile(t *testing.T) {
	environment := map[string]string{
		"CCPEER_BOOTSTRAP": " a, b ,", "CCPEER_API": "env", "CCPEER_RETENTION": "7", "CCPEER_BLOCK_TIMEOUT": "2s", "CCPEER_MAX_OPEN": " ",
	}
	file := config.Settings{Listen: []string{"file"}, Bootstrap: []string{"file"}, API: "file", Retention: 1, MaxOpen: 1}
	got := file.Overlay(must(config.SettingsFromEnv(func(name string) string { return environment[name] }))).Overlay(config.Settings{API: "flag"})
	want := config.Settings{Listen: []string{"file"}, Bootstrap: []string{"a", "b"}, API: "flag", Retention: 7, MaxOpen: 1, BlockTimeout: 2 * time.Second}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestABadVariableIsNamed(t *testing.T) {
	for _, variable := range []string{"CCPEER_RETENTION", "CCPEER_MAX_OPEN", "CCPEER_BLOCK_TIMEOUT", "CCPEER_LOG_LEVEL"} {
		_, err := config.SettingsFromEnv(func(name string) string { return map[string]string{variable: "-1"}[name] })
		wantError(t, err, variable+": ")
	}
}

func FuzzLoadHome(f *testing.F) {
	for i, name := range homeFiles {
		f.Add(uint8(i), goldenText("home/"+name))
	}
	f.Fuzz(func(t *testing.T, file uint8, content string) {
		home, err := homeWith(t, homeFiles[int(file)%len(homeFiles)], content)
		if err != nil {
			return
		}
		home.Dir = t.TempDir()
		if err := home.Save(); err != nil {
			t.Fatal(err)
		}
		if again, err := config.LoadHome(home.Dir); err != nil || !reflect.DeepEqual(again, home) {
			t.Errorf("%+v came back as %+v, error %v", home, again, err)
		}
	})
}
