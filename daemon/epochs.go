package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
)

const (
	epochScanInterval = 500 * time.Millisecond
	epochNetworkFile  = "network.toml"
	epochShareFile    = "coin.key"
)

// An epochWatcher installs the epochs in a home's epochs folder. Each is a
// folder, of any name, with a network.toml and, for a member, a coin.key.
type epochWatcher struct {
	home      *config.Home
	node      *ccpeer.Node
	installed map[string]epochFolder // by path
	latest    atomic.Pointer[config.Network]

	mu       sync.Mutex
	problems []string
}

type epochFolder struct {
	network *config.Network
	stamp   string
}

func newEpochWatcher(home *config.Home, first *config.Network, node *ccpeer.Node) *epochWatcher {
	w := &epochWatcher{home: home, node: node, installed: map[string]epochFolder{}}
	w.latest.Store(first)
	return w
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

// scan tries every folder that is new or has changed. A failure is not final,
// as the files may be half copied.
func (w *epochWatcher) scan() {
	var problems []string
	root := filepath.Join(w.home.Dir, epochsDir)
	entries, err := os.ReadDir(root)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		problems = append(problems, err.Error())
	}
	maps.DeleteFunc(w.installed, func(dir string, was epochFolder) bool { return was.stamp != stampOf(dir) })
	for _, entry := range entries {
		dir := filepath.Join(root, entry.Name())
		if _, done := w.installed[dir]; done || entry.Name()[0] == '.' {
			continue
		}
		if err := w.install(dir); err != nil {
			problems = append(problems, fmt.Sprintf("%s is not installed: %v", dir, err))
		}
	}
	w.report(problems)
}

// stampOf changes when a folder's files do.
func stampOf(dir string) (stamp string) {
	for _, name := range []string{epochNetworkFile, epochShareFile} {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil {
			stamp += fmt.Sprintln(name, info.Size(), info.ModTime().UnixNano())
		}
	}
	return stamp
}

func (w *epochWatcher) install(dir string) error {
	stamp := stampOf(dir) // before reading, so that a change meanwhile is seen
	n, err := config.LoadNetwork(filepath.Join(dir, epochNetworkFile))
	if err != nil {
		return err
	}
	if rival := w.rivalOf(n); rival != "" {
		return fmt.Errorf("%s has another committee for epoch %d; correct or remove the wrong one", rival, n.Epoch)
	}
	var share *config.CoinShare
	if w.needsShare(n) {
		if share, err = config.LoadCoinShare(filepath.Join(dir, epochShareFile)); err != nil {
			return err
		}
	}
	if err := w.node.InstallEpoch(n, share); err != nil {
		return err
	}
	w.installed[dir] = epochFolder{n, stamp}
	if n.Epoch >= w.latest.Load().Epoch {
		w.latest.Store(n)
	}
	log.Infof("installed epoch %d, of %d members", n.Epoch, len(n.Members))
	for _, warning := range homefile.Exposed(dir) {
		log.Warn(warning)
	}
	return nil
}

// rivalOf returns a folder that gives n's epoch another committee. The node
// would take n for a correction.
func (w *epochWatcher) rivalOf(n *config.Network) string {
	differs := func(other *config.Network) bool {
		return other != nil && other.Epoch == n.Epoch && other.CommitteeHash() != n.CommitteeHash()
	}
	for dir, folder := range w.installed {
		if differs(folder.network) {
			return dir
		}
	}
	if differs(w.home.Network) {
		return w.home.Dir
	}
	return ""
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
