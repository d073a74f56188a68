package daemon

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/ccpeer/ccpeer/config"
)

func environment(pairs ...string) func(string) string {
	variables := map[string]string{}
	for i := 0; i < len(pairs); i += 2 {
		variables[pairs[i]] = pairs[i+1]
	}
	return func(name string) string { return variables[name] }
}

func TestFlagsOverrideEnvironmentOverFile(t *testing.T) {
	home := newHomes(t, 1)[0]
	home.Settings = config.Settings{Retention: 1, MaxOpen: 1, LogLevel: "warn", DataDir: "votes", Bootstrap: []string{"file"}}
	check(t, home.Save())
	flags := Flags{Settings: config.Settings{Retention: 3, Bootstrap: []string{"flag"}}}

	options, err := flags.Options(environment("CCPEER_HOME", home.Dir, "CCPEER_RETENTION", "2", "CCPEER_MAX_OPEN", "2"))
	check(t, err)
	want := config.Settings{
		Retention: 3, MaxOpen: 2, LogLevel: "warn", Bootstrap: []string{"flag"},
		DataDir: filepath.Join(home.Dir, "votes"), API: anyLoopbackPort,
	}
	if !reflect.DeepEqual(options.Settings, want) {
		t.Errorf("got %+v, want %+v", options.Settings, want)
	}
}

func TestConnectWaitsForAPeerThatIsStarting(t *testing.T) {
	home := newHomes(t, 1)[0]
	attempts := 0
	var started *Daemon
	client, err := Flags{Home: home.Dir}.Connect(t.Context(), func(name string) string {
		// Each attempt reads the variable once.
		if name == tokenVariable {
			if attempts++; attempts == 2 {
				started = start(t, Options{Home: home, Settings: config.Settings{API: anyLoopbackPort}})
			}
		}
		return ""
	})
	check(t, err)
	if client.Addr != started.Banner().API {
		t.Errorf("found %s, want %s", client.Addr, started.Banner().API)
	}
}

func TestClientFindsTheRunningPeer(t *testing.T) {
	home := newHomes(t, 1)[0]
	home.Settings.API = "file:1"
	check(t, home.Save())
	expect := func(want, flag string, env ...string) {
		t.Helper()
		client, err := Flags{Home: home.Dir, Settings: config.Settings{API: flag}}.Client(environment(env...))
		if err != nil || client.Addr != want || client.Token != home.Token {
			t.Errorf("got %s, %v; want %s and the home's token", client.Addr, err, want)
		}
	}
	expect("file:1", "")
	check(t, os.WriteFile(filepath.Join(home.Dir, apiAddrFile), []byte("running:1\n"), 0o600))
	expect("running:1", "")
	expect("running:1", "", "CCPEER_API", "127.0.0.1:0")
	expect("env:1", "", "CCPEER_API", "env:1")
	expect("flag:1", "flag:1", "CCPEER_API", "env:1")
}
