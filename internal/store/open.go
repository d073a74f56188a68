package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Open opens the store in dir, creating it if need be. It refuses a directory
// that is in use, belongs to another identity, or has lost synced writes, and
// leaves the contents of such a directory as they were.
func Open(dir string, id Identity) (*Store, error) {
	// Within one process the lock goes by name, so a directory must have one name.
	if err := makeDir(vfs.Default, dir); err != nil {
		return nil, fmt.Errorf("creating the data directory: %w", err)
	}
	dir, err := filepath.Abs(dir)
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err != nil {
		return nil, fmt.Errorf("finding the data directory: %w", err)
	}
	return OpenFS(vfs.Default, dir, id)
}

// OpenMemory returns an empty store that forgets everything when it is closed.
func OpenMemory() (*Store, error) { return OpenFS(vfs.NewMem(), "memory", Identity{}) }

// OpenFS is Open on the given file system.
func OpenFS(disk vfs.FS, dir string, id Identity) (*Store, error) {
	if len(id.Key) > maxKeySize {
		return nil, fmt.Errorf("a key of %d bytes is over the limit of %d", len(id.Key), maxKeySize)
	}
	if err := makeDir(disk, dir); err != nil {
		return nil, fmt.Errorf("creating the data directory: %w", err)
	}
	lock, err := lockDir(disk, dir)
	if err != nil {
		return nil, err
	}
	s := &Store{fuse: newFuse(dir), lock: lock}
	if err := s.load(fusedFS{disk, s.fuse}, dir, id); err != nil {
		_ = lock.Close()
		return nil, err
	}
	s.stopEngine = sync.OnceValue(s.closeEngine)
	s.close = sync.OnceValue(s.release)
	// Pebble retries failed background work without end; closing it stops that.
	context.AfterFunc(s.fuse.blown, func() { _ = s.stopEngine() })
	return s, nil
}

func (s *Store) load(disk vfs.FS, dir string, id Identity) error {
	found, err := readLabel(disk, dir)
	if err != nil {
		return err
	}
	if found != nil {
		if err := found.admit(id, dir); err != nil {
			return err
		}
	}
	s.large.files = files{disk: disk, dir: disk.PathJoin(dir, filesDir)}
	unused, err := s.audit(disk, dir, found)
	if err != nil {
		return s.fuse.blow(err)
	}
	if s.db, err = pebble.Open(dir, s.engineOptions(disk)); err != nil {
		return s.fuse.blow(err)
	}
	s.large.db = s.db
	s.label, err = writeLabel(disk, dir, label{id, s.commits, found != nil && found.hasFiles})
	if failure := s.fuse.blow(err); failure != nil {
		if s.label != nil {
			_ = s.label.close()
		}
		_ = s.db.Close()
		return failure
	}
	s.removeLater(unused)
	return nil
}

// audit counts the commits, checks that nothing of them is missing, and returns the unused
// files. It only reads: opened for writing, Pebble deletes what it could not make out.
func (s *Store) audit(disk vfs.FS, dir string, found *label) (unused []uint64, err error) {
	options := s.engineOptions(disk)
	options.ReadOnly = true
	db, err := pebble.Open(dir, options)
	if errors.Is(err, pebble.ErrDBDoesNotExist) && found == nil {
		return nil, nil
	}
	if err != nil {
		return nil, damageUnlessIO(err)
	}
	defer db.Close()
	present, last, err := readCommitCounts(db)
	switch {
	case err != nil:
		return nil, err
	case found == nil && last > 0:
		return nil, damage("the file %s is missing", labelName)
	case found != nil:
		last = max(last, found.commits)
	}
	if present != last {
		return nil, damage("%d batches were synced, but %d can be read", last, present)
	}
	s.commits = last
	unused, err = s.large.audit(db)
	return unused, s.fuse.blow(err)
}

func lockDir(disk vfs.FS, dir string) (*pebble.Lock, error) {
	lock, err := pebble.LockDirectory(dir, disk)
	if _, cannotCreate := errors.AsType[*fs.PathError](err); cannotCreate {
		return nil, fmt.Errorf("locking the data directory: %w", err)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: another node has %q open (%w); stop it, or give this one a directory of its own", ErrLocked, dir, err)
	}
	return lock, nil
}

// makeDir creates dir and its parents so that they outlast a power cut.
func makeDir(disk vfs.FS, dir string) error {
	parent := disk.PathDir(dir)
	if _, err := disk.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDir(disk, parent); err != nil {
		return err
	}
	if err := disk.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return syncDir(disk, parent)
}

func syncDir(disk vfs.FS, dir string) error {
	file, err := disk.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
