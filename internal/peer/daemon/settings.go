package daemon

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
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
	env, err := config.SettingsFromEnv(getenv)
	if err != nil {
		return Options{}, err
	}
	var o Options
	if dir := cmp.Or(f.Home, getenv(homeVariable)); dir != "" {
		if o.Home, err = config.LoadHome(dir); err != nil {
			return Options{}, err
		}
		o.Settings = config.Settings{API: anyLoopbackPort}.Overlay(o.Home.Settings)
		if data := o.Settings.DataDir; data != "" && !filepath.IsAbs(data) {
			o.Settings.DataDir = filepath.Join(dir, data)
		}
	}
	o.Settings = o.Settings.Overlay(env).Overlay(f.Settings)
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
