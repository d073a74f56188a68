package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
)

// The variables beside those of [config.SettingsFromEnv].
const (
	homeVariable      = "CCPEER_HOME"
	networkIDVariable = "CCPEER_NETWORK_ID"
	tokenVariable     = "CCPEER_API_TOKEN"
)

// anyLoopbackPort is where a home's API listens unless told otherwise.
const anyLoopbackPort = "127.0.0.1:0"

// Flags are what the command line says. Empty fields were not given.
type Flags struct {
	Home      string
	NetworkID string
	ClearTwin bool
	Settings  config.Settings
}

// Options merges the flags over the environment over the home's files.
func (f Flags) Options(getenv func(string) string) (Options, error) {
	given, err := f.overEnvironment(getenv)
	if err != nil {
		return Options{}, err
	}
	o := Options{Settings: given}
	if dir := homeDir(f.Home, getenv); dir != "" {
		if o.Home, err = setup.OpenHome(dir, given.Signer); err != nil {
			return Options{}, err
		}
		o.Settings = config.Settings{API: anyLoopbackPort}.Overlay(settingsOf(o.Home)).Overlay(given)
	} else if given.Signer == config.SignerSSHAgent {
		return Options{}, errors.New("a validator needs a home with the network file: give --home beside --signer")
	}
	if text := cmp.Or(f.NetworkID, getenv(networkIDVariable)); text != "" {
		id, err := config.ParseNetworkID(text)
		if err != nil {
			return Options{}, fmt.Errorf("--network-id: %w", err)
		}
		o.PinnedID = &id
	}
	if f.ClearTwin {
		o.Node = append(o.Node, ccpeer.WithTwinCleared())
	}
	o.Token = strings.TrimSpace(getenv(tokenVariable))
	return o, nil
}

// homeDir returns the home that a flag names, or else the one in CCPEER_HOME.
func homeDir(flag string, getenv func(string) string) string {
	return homefile.Resolve("", cmp.Or(flag, getenv(homeVariable)))
}

func (f Flags) overEnvironment(getenv func(string) string) (config.Settings, error) {
	s, err := config.SettingsFromEnv(getenv)
	s = s.Overlay(f.Settings)
	s.DataDir = homefile.Resolve("", s.DataDir)
	return s, err
}

// settingsOf returns a home's settings, in which a relative path starts at the home.
func settingsOf(home *config.Home) config.Settings {
	s := home.Settings
	s.DataDir = homefile.Resolve(home.Dir, s.DataDir)
	return s
}
