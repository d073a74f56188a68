package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
)

const epochScanInterval = 500 * time.Millisecond

// An epochWatcher installs the epochs in a home's epochs folder. Each is a
// folder, of any name, with a network.toml and, for a member, a coin.key.
type epochWatcher struct {
	home      *config.Home
	node      *ccpeer.Node
	installed map[string]bool // by folder

	mu       sync.Mutex
	problems []string
}

func newEpochWatcher(home *config.Home, node *ccpeer.Node) *epochWatcher {
	return &epochWatcher{home: home, node: node, installed: map[string]bool{}}
}

func (w *epochWatcher) keepScanning(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(epochScanInterval):
			w.scan()
		}
	}
}

// scan tries every folder that is not installed yet. A failure is not final,
// as the files may be half copied.
func (w *epochWatcher) scan() {
	var problems []string
	root := filepath.Join(w.home.Dir, epochsDir)
	entries, err := os.ReadDir(root)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		problems = append(problems, err.Error())
	}
	for _, entry := range entries {
		dir := filepath.Join(root, entry.Name())
		if w.installed[dir] || entry.Name()[0] == '.' {
			continue
		}
		if err := w.install(dir); err != nil {
			problems = append(problems, fmt.Sprintf("%s is not installed: %v", dir, err))
		} else {
			w.installed[dir] = true
			for _, warning := range homefile.Exposed(dir) {
				log.Warn(warning)
			}
		}
	}
	w.report(problems)
}

func (w *epochWatcher) install(dir string) error {
	n, err := config.LoadNetwork(filepath.Join(dir, "network.toml"))
	if err != nil {
		return err
	}
	var share *config.CoinShare
	if w.needsShare(n) {
		if share, err = config.LoadCoinShare(filepath.Join(dir, "coin.key")); err != nil {
			return err
		}
	}
	if err := w.node.InstallEpoch(n, share); err != nil {
		return err
	}
	log.Infof("installed epoch %d, of %d members", n.Epoch, len(n.Members))
	return nil
}

func (w *epochWatcher) needsShare(n *config.Network) bool {
	if w.home.Key == nil || n.Coin == nil {
		return false
	}
	_, member := n.IndexOf(w.home.Key.PublicKey())
	return member
}

func (w *epochWatcher) report(problems []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, problem := range problems {
		if !slices.Contains(w.problems, problem) {
			log.Warn(problem)
		}
	}
	w.problems = problems
}

func (w *epochWatcher) warnings() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.problems)
}
