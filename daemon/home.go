package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
)

// What a peer keeps in its home, beside the files of package config.
const (
	epochsDir   = "epochs"
	lockFile    = "join.lock"
	apiAddrFile = "api.addr" // where the running peer's API listens
	// These are in the data directory, as the home may be read-only.
	addressFile     = "peers.json"
	bookmarkFile    = "chain.height"
	applicationDir  = "app"
	applicationFile = "app.name" // whose state is in applicationDir
)

// dataDirOf is empty for a peer that keeps everything in memory.
func dataDirOf(home *config.Home, s config.Settings) string {
	if s.DataDir == "" && home.Dir != "" {
		return filepath.Join(home.Dir, homefile.Data)
	}
	return s.DataDir
}

// inspectHost notes what the operator should put right on this machine.
func (d *Daemon) inspectHost(context.Context, Options) error {
	d.budget = budgetFor(descriptorLimit())
	d.hostWarnings = d.budget.warnings()
	if d.home.Dir != "" {
		d.hostWarnings = append(d.hostWarnings, homefile.Exposed(d.home.Dir)...)
	}
	for _, warning := range d.hostWarnings {
		log.Warn(warning)
	}
	return nil
}

// lockHome makes this the only process that serves the home, whichever data
// directory and ports another one is given.
func (d *Daemon) lockHome() error {
	for _, take := range []func(dir string) (io.Closer, error){lockReadOnly, d.lockWritable} {
		lock, err := take(d.home.Dir)
		if errors.Is(err, errReadOnly) {
			return err
		}
		if err != nil {
			return fmt.Errorf("home %s is already in use by another ccpeer process; stop that one first, since two would vote with one key (lock: %w)", d.home.Dir, err)
		}
		d.onClose(lock.Close)
	}
	return nil
}

var errReadOnly = errors.New("the home is read-only: give --data-dir, a writable directory that outlasts restarts")

// lockWritable takes the lock that every release and system knows, if it can be made.
func (d *Daemon) lockWritable(dir string) (io.Closer, error) {
	lock, err := vfs.Default.Lock(filepath.Join(dir, lockFile))
	if _, cannotOpen := errors.AsType[*fs.PathError](err); !cannotOpen {
		return lock, err
	}
	if _, missing := os.Stat(d.dataDir); missing != nil && d.dataDir == filepath.Join(dir, homefile.Data) {
		return nil, fmt.Errorf("%w (%w)", errReadOnly, err)
	}
	return io.NopCloser(nil), nil
}

// publishAPIAddr tells the commands where the API is: through the home, or
// through the data directory if the home is read-only.
func (d *Daemon) publishAPIAddr() error {
	publish := func(dir string) error {
		path := filepath.Join(dir, apiAddrFile)
		d.onClose(func() error {
			_ = os.Remove(path) // one left behind, as by a kill, only leads to "no answer"
			return nil
		})
		return os.WriteFile(path, []byte(d.server.Addr()+"\n"), 0o600)
	}
	if publish(d.home.Dir) == nil {
		_ = os.Remove(filepath.Join(d.dataDir, apiAddrFile)) // from when the home was read-only
		return nil
	}
	return publish(d.dataDir)
}

// publishedAPIAddr returns the address that a running peer left in dir, or nothing.
func publishedAPIAddr(dir string) string {
	addr, _ := os.ReadFile(filepath.Join(dir, apiAddrFile))
	return strings.TrimSpace(string(addr))
}
