package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// formatVersion is the version of every file that this package writes.
const formatVersion = 1

// versioned gives a file's struct the key that parse has already checked.
type versioned struct {
	Version tomlfile.Uint64 `toml:"version"`
}

func newFile(title string) *tomlfile.Writer {
	w := new(tomlfile.Writer)
	w.Line("# " + title)
	w.Uint64("version", formatVersion)
	return w
}

// parse decodes a file into its struct F, and converts that into what it means.
func parse[F, T any](name string, data []byte, convert func(F) (T, error)) (none T, err error) {
	file, err := tomlfile.Parse(name, data)
	if err != nil {
		return none, err
	}
	if err := file.CheckVersion(formatVersion); err != nil {
		return none, err
	}
	var decoded F
	if err := file.Decode(&decoded); err != nil {
		return none, err
	}
	meaning, err := convert(decoded)
	if err != nil {
		return none, locate(file, err)
	}
	return meaning, nil
}

func load[F, T any](path string, convert func(F) (T, error)) (none T, err error) {
	data, err := tomlfile.Read(path)
	if err != nil {
		return none, err
	}
	return parse(path, data, convert)
}

// replaceFile writes a public file.
func replaceFile(path string, data []byte) error {
	return writeAtomically(path, data, 0o644, os.Rename)
}

// createSecret writes a file for its owner's eyes. It never replaces another
// secret, which may be the only copy.
func createSecret(path string, data []byte) error {
	existing, err := tomlfile.Read(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		// Unlike a rename, a link fails if the file has appeared meanwhile.
		return writeAtomically(path, data, 0o600, os.Link)
	case err != nil:
		return err
	case !bytes.Equal(existing, data):
		return fmt.Errorf("%s: %w, and a secret is never overwritten: move it away or choose another place", path, fs.ErrExist)
	}
	return nil
}

// writeAtomically leaves, even after a crash, the whole file or no change.
func writeAtomically(path string, data []byte, mode fs.FileMode, place func(from, to string) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(data)
	if err := cmp.Or(err, draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := place(draft.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a directory
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return cmp.Or(dir.Sync(), dir.Close())
}
