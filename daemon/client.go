package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/peer/api"
)

// A Client talks to a running peer over its HTTP API. Among its methods, Submit sends
// a transaction and waits for its receipt, and Query asks the peer's application.
type Client = api.Client

var errNotRunning = errors.New("no peer is running")

// Connect is [Flags.Client], but gives a peer that was started a moment ago,
// as by the line above in a script, a little time to open its API.
func (f Flags) Connect(ctx context.Context, getenv func(string) string) (client Client, err error) {
	retryBriefly(ctx, func() (again bool) {
		client, err = f.Client(getenv)
		return errors.Is(err, errNotRunning) || err == nil && refuses(ctx, client.Addr)
	})
	return client, err
}

// AwaitReady waits until the peer runs, has caught up and hears a quorum. If the
// context ends first, the error says what was missing.
func (f Flags) AwaitReady(ctx context.Context, getenv func(string) string) (client Client, err error) {
	var trouble error
	waitFor(ctx, func() bool {
		client, err = f.Client(getenv)
		if err != nil {
			trouble = err
			return !errors.Is(err, errNotRunning)
		}
		_, err = client.Get(ctx, "/readyz?quorum")
		if err == nil || ctx.Err() == nil {
			trouble = err
		}
		return err == nil
	})
	if err != nil {
		return client, cmp.Or(trouble, err)
	}
	return client, nil
}

func refuses(ctx context.Context, addr string) bool {
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", addr)
	if err == nil {
		_ = conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}

// Client finds the API of a running peer. An address that was asked for wins
// over the one that the peer left in its home, and that over the file's.
func (f Flags) Client(getenv func(string) string) (client Client, err error) {
	client.Addr = cmp.Or(f.Settings.API, strings.TrimSpace(getenv("CCPEER_API")))
	client.Token = strings.TrimSpace(getenv(tokenVariable))
	if dir := homeDir(f.Home, getenv); dir != "" {
		if client, err = f.completeFromHome(client, dir, getenv); err != nil {
			return Client{}, err
		}
	}
	if client.Addr == "" || client.Token == "" {
		return Client{}, errors.New("which peer? Give its --home, or else --api and the token in " + tokenVariable)
	}
	client.Addr, err = api.HostPort(client.Addr)
	return client, err
}

func (f Flags) completeFromHome(client Client, dir string, getenv func(string) string) (Client, error) {
	home, err := config.ReadHome(dir)
	if err != nil {
		return client, err
	}
	// Port 0 says only that the peer chose the port.
	usable := func(addr string) string {
		if strings.HasSuffix(strings.TrimSuffix(addr, "/"), ":0") {
			return ""
		}
		return addr
	}
	// The peer may have variables that we lack. Its home then still has the address, unless that is read-only.
	given, _ := homefile.Expand("", cmp.Or(f.Settings.DataDir, strings.TrimSpace(getenv("CCPEER_DATA_DIR"))), getenv)
	dataDir, _ := chooseDataDir(given, home, getenv)
	dataDir = dataDirOf(home, config.Settings{DataDir: dataDir})
	client.Addr = cmp.Or(usable(client.Addr), publishedAPIAddr(dataDir), publishedAPIAddr(dir), usable(home.Settings.API))
	client.Token = cmp.Or(client.Token, home.Token)
	if client.Addr == "" {
		return client, fmt.Errorf("%w in %s: start one with 'ccpeer join'; if the home is read-only, give the peer's --data-dir or --api", errNotRunning, dir)
	}
	if client.Token == "" {
		return client, fmt.Errorf("%s has no api.token: put the token that the peer printed in %s", dir, tokenVariable)
	}
	return client, nil
}
