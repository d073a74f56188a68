package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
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
	readTokenVariable = "CCPEER_READ_TOKEN"
)

// anyLoopbackPort is where a home's API listens unless told otherwise.
const anyLoopbackPort = "127.0.0.1:0"

// Flags are what the command line says. Empty fields were not given.
type Flags struct {
	Home      string
	NetworkID string
	ClearTwin bool
	Settings  config.Settings
	// Application is the program's own, or nil.
	Application *Application
}

// Options merges the flags over the environment over the home's files.
func (f Flags) Options(getenv func(string) string) (Options, error) {
	given, err := f.overEnvironment(getenv)
	if err != nil {
		return Options{}, err
	}
	o := Options{Settings: given, Application: f.Application}
	if dir := homeDir(f.Home, getenv); dir != "" {
		if o.Home, err = f.openHome(dir, given.Signer); err != nil {
			return Options{}, err
		}
		o.Settings = config.Settings{API: anyLoopbackPort}.Overlay(o.Home.Settings).Overlay(given)
		if o.Settings.DataDir, err = chooseDataDir(given.DataDir, o.Home, getenv); err != nil {
			return Options{}, err
		}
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
	o.ReadToken = strings.TrimSpace(getenv(readTokenVariable))
	return o, nil
}

// openHome accepts a key that is not a member's only if an application may make it one.
func (f Flags) openHome(dir string, signer config.SignerKind) (*config.Home, error) {
	home, err := setup.ReadHome(dir, signer)
	if err != nil {
		return nil, err
	}
	runs, err := f.Application.runsOn(home.Network.Application, home.Key != nil)
	if err != nil {
		return nil, err
	}
	err = home.Check()
	if runs && errors.Is(err, config.ErrNotMember) {
		return home, nil
	}
	return home, err
}

// homeDir returns the home that a flag names, or else the one in CCPEER_HOME.
func homeDir(flag string, getenv func(string) string) string {
	return homefile.Resolve("", cmp.Or(flag, getenv(homeVariable)))
}

func (f Flags) overEnvironment(getenv func(string) string) (config.Settings, error) {
	s, err := config.SettingsFromEnv(getenv)
	if err != nil {
		return s, err
	}
	s = s.Overlay(f.Settings)
	s.DataDir, err = homefile.Expand("", s.DataDir, getenv)
	return s, err
}

// chooseDataDir falls back on the home's setting, in which a relative path starts at the home.
func chooseDataDir(given string, home *config.Home, getenv func(string) string) (string, error) {
	if given != "" {
		return given, nil
	}
	dir, err := homefile.Expand(home.Dir, home.Settings.DataDir, getenv)
	if err != nil {
		return "", fmt.Errorf("data_dir in %s: %w", filepath.Join(home.Dir, homefile.Settings), err)
	}
	return dir, nil
}
