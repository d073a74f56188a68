package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/api"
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

// Client finds the API of a running peer. An address that was asked for wins
// over the one that the peer left in its home, and that over the file's.
func (f Flags) Client(getenv func(string) string) (api.Client, error) {
	client := api.Client{
		Addr:  cmp.Or(f.Settings.API, strings.TrimSpace(getenv("CCPEER_API"))),
		Token: strings.TrimSpace(getenv(tokenVariable)),
	}
	dir := cmp.Or(f.Home, getenv(homeVariable))
	if dir == "" {
		if client.Addr == "" || client.Token == "" {
			return api.Client{}, errors.New("which peer? Give its --home, or else --api and the token in " + tokenVariable)
		}
		return client, nil
	}
	home, err := config.LoadHome(dir)
	if err != nil {
		return api.Client{}, err
	}
	// Port 0 says only that the peer chose the port.
	usable := func(addr string) string {
		if strings.HasSuffix(addr, ":0") {
			return ""
		}
		return addr
	}
	client.Addr = cmp.Or(usable(client.Addr), publishedAPIAddr(dir), usable(home.Settings.API))
	client.Token = cmp.Or(client.Token, home.Token)
	if client.Addr == "" {
		return api.Client{}, fmt.Errorf("no peer is running in %s: start one with 'ccpeer join --home %[1]s'", dir)
	}
	if client.Token == "" {
		return api.Client{}, fmt.Errorf("%s has no api.token: put the token that the peer printed in %s", dir, tokenVariable)
	}
	return client, nil
}
