package daemon

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/mempool"
)

// An Application is what a peer runs on its network's chain.
type Application struct {
	// Name must be the network file's application, if that names one.
	Name string
	// Open is called once, before the peer dials any other.
	Open func(Environment) (*Service, error)
	// Optional runs the application only where the network file names it. Elsewhere
	// the peer runs without it, unless it would be a validator of another application.
	Optional bool
}

// Environment is what a peer gives its application.
type Environment struct {
	Node *ccpeer.Node
	// Network is the file that the chain begins with.
	Network *config.Network
	// Dir is the application's own folder. On a peer without a data directory,
	// it is deleted when the peer stops.
	Dir string
	// Key is the validator's, or nil on a follower.
	Key ed25519.PublicKey
}

// A Service is an application that has been opened. Only App is required.
type Service struct {
	App ccpeer.App
	// Config gives the application's height. The operator's block_timeout,
	// halt_after and state_sync, if set, override it.
	Config ccpeer.ChainConfig
	// Pool gets the transactions that are sent to the HTTP API. The peer closes it.
	Pool *mempool.Pool
	// Queries answers GET requests under /v1/app, and sees the rest of the path.
	// It runs beside the calls of App, and serves the public API too.
	Queries http.Handler
	// Close is called once the chain has been closed.
	Close func() error
}

// runsOn reports whether the application is to run in a network whose file names
// another, itself or none.
func (a *Application) runsOn(named string, validator bool) (bool, error) {
	switch {
	case a == nil:
		return false, nil
	case a.Name == "" || a.Open == nil:
		return false, errors.New("an application needs a Name and an Open")
	case named == a.Name:
		return true, nil
	case named == "":
		return !a.Optional, nil
	case a.Optional && !validator:
		return false, nil
	}
	return false, a.notOurs("the network file", named)
}

func (a *Application) notOurs(where, named string) error {
	return fmt.Errorf("%s names the application %q, and this program has only %q: start that application's own program", where, named, a.Name)
}

// chooseApplication comes before the node, so that a refused peer leaves its store alone.
func (d *Daemon) chooseApplication(_ context.Context, o Options) error {
	runs, err := o.Application.runsOn(d.Network.Application, d.home.Key != nil)
	if err != nil || o.Application == nil {
		return err
	}
	earlier, err := earlierApplication(d.dataDir)
	if err != nil {
		return err
	}
	if earlier != "" && earlier != o.Application.Name {
		return o.Application.notOurs(filepath.Join(d.dataDir, applicationFile), earlier)
	}
	if runs {
		d.application = o.Application
	}
	return nil
}

// earlierApplication names the application whose state is in a data directory, if any.
func earlierApplication(dataDir string) (string, error) {
	if dataDir == "" {
		return "", nil
	}
	name, err := os.ReadFile(filepath.Join(dataDir, applicationFile))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return strings.Trim(string(name), "\x00\r\n"), err // a power cut can leave a new file blank
}

func (d *Daemon) makeApplicationDir() (string, error) {
	if d.dataDir == "" {
		dir, err := os.MkdirTemp("", "ccpeer-app-")
		d.onClose(func() error { return os.RemoveAll(dir) })
		return dir, err
	}
	dir := filepath.Join(d.dataDir, applicationDir)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	return dir, os.WriteFile(filepath.Join(d.dataDir, applicationFile), []byte(d.application.Name+"\n"), 0o600)
}

func (d *Daemon) openApplication(context.Context, Options) error {
	if d.application == nil {
		return nil
	}
	dir, err := d.makeApplicationDir()
	if err != nil {
		return err
	}
	env := Environment{Node: d.Node, Network: d.Network, Dir: dir}
	if d.home.Key != nil {
		env.Key = d.home.Key.PublicKey()
	}
	service, err := d.application.Open(env)
	if err == nil && service == nil {
		err = errors.New("it returned no Service")
	}
	if err != nil {
		return fmt.Errorf("opening the application %q in %s: %w", d.application.Name, dir, err)
	}
	d.service = *service
	if service.Close != nil {
		d.onClose(service.Close)
	}
	if service.Pool != nil {
		d.onClose(service.Pool.Close)
	}
	return nil
}
