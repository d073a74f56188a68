package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// bookmarkFormat has a version and one length, so that one small write replaces it.
const bookmarkFormat = "1 %020d\n"

// A bookmark is the height of the last block that an observer has passed on. It
// is not synced: after a power cut it may be behind, which only repeats blocks.
type bookmark struct {
	path string // empty for memory

	mu     sync.Mutex
	height uint64
	file   *os.File // made with the first block
	closed bool
}

func openBookmark(dataDir string) (*bookmark, error) {
	if dataDir == "" {
		return &bookmark{}, nil
	}
	b := &bookmark{path: filepath.Join(dataDir, bookmarkFile)}
	stored, err := os.ReadFile(b.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if text := strings.Trim(string(stored), "\x00"); text != "" { // a power cut can leave a new file blank
		if _, err := fmt.Sscanf(text, bookmarkFormat, &b.height); err != nil {
			return nil, fmt.Errorf("%s is damaged, or from a later release: remove it, and give the last height that you have as --after", b.path)
		}
	}
	return b, nil
}

func (b *bookmark) get() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.height
}

func (b *bookmark) set(height uint64) (err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.height = height; b.path == "" || b.closed {
		return nil
	}
	if b.file == nil {
		if b.file, err = os.OpenFile(b.path, os.O_WRONLY|os.O_CREATE, 0o600); err != nil {
			return err
		}
	}
	_, err = b.file.WriteAt(fmt.Appendf(nil, bookmarkFormat, height), 0)
	return err
}

func (b *bookmark) close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed = true; b.file == nil {
		return nil
	}
	return b.file.Close()
}
