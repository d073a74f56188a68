package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// What a peer keeps in its home, beside the files of package config.
const (
	defaultDataDir = "data"
	epochsDir      = "epochs"
	lockFile       = "join.lock"
	apiAddrFile    = "api.addr" // where the running peer's API listens
)

// lockHome makes this the only process that serves the home, whichever data
// directory and ports another one is given.
func (d *Daemon) lockHome() error {
	lock, err := vfs.Default.Lock(filepath.Join(d.home.Dir, lockFile))
	if _, cannotOpen := errors.AsType[*fs.PathError](err); cannotOpen {
		return fmt.Errorf("the home must be writable: %w", err)
	}
	if err != nil {
		return fmt.Errorf("home %s is already in use by another ccpeer process; stop that one first, since two would vote with one key (lock: %w)", d.home.Dir, err)
	}
	d.onClose(lock.Close)
	return nil
}

func (d *Daemon) publishAPIAddr() error {
	path := filepath.Join(d.home.Dir, apiAddrFile)
	if err := os.WriteFile(path, []byte(d.server.Addr()+"\n"), 0o600); err != nil {
		return err
	}
	d.onClose(func() error {
		_ = os.Remove(path) // one left behind, as by a kill, only leads to "no answer"
		return nil
	})
	return nil
}

// publishedAPIAddr returns where the home's running peer listens, or nothing.
func publishedAPIAddr(homeDir string) string {
	addr, _ := os.ReadFile(filepath.Join(homeDir, apiAddrFile))
	return strings.TrimSpace(string(addr))
}
