package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

const (
	// Snapshots are at round heights, so that several peers can serve the same one.
	snapshotInterval = 20
	keptSnapshots    = 4
	chunkSize        = 1 << 20
	// maxStateSize bounds what a lying peer can make us hold before the root is checked.
	maxStateSize = 256 << 20
)

// A snapshot is the whole state. A large application would keep a tree on disk instead.
type snapshot struct {
	height  uint64
	encoded []byte
}

func (l *ledger) load(first *config.Network) error {
	encoded, err := os.ReadFile(l.file)
	if errors.Is(err, fs.ErrNotExist) {
		if l.state, err = genesis(first); err != nil {
			return err
		}
		l.encoded, err = json.Marshal(l.state)
		return err
	}
	if err != nil {
		return err
	}
	if err := l.adopt(encoded); err != nil {
		return fmt.Errorf("%s is damaged: delete it, and the chain rebuilds it: %w", l.file, err)
	}
	return nil
}

// adopt replaces the state, and needs l.mu once the chain runs.
func (l *ledger) adopt(encoded []byte) error {
	var s state
	if err := json.Unmarshal(encoded, &s); err != nil {
		return err
	}
	if s.Version != stateVersion {
		return fmt.Errorf("its version is %d, and this program reads %d", s.Version, stateVersion)
	}
	l.state = &s
	l.encoded = encoded
	l.snapshots = []snapshot{{s.Height, encoded}}
	return nil
}

// save needs l.mu.
func (l *ledger) save() (err error) {
	if l.encoded, err = json.Marshal(l.state); err != nil {
		return err
	}
	if l.state.Height%snapshotInterval == 0 {
		l.snapshots = append(l.snapshots, snapshot{l.state.Height, l.encoded})
		l.snapshots = l.snapshots[max(0, len(l.snapshots)-keptSnapshots):]
	}
	return replaceFile(l.file, l.encoded)
}

// replaceFile leaves the old contents or the new, even after a power cut.
func replaceFile(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// Snapshots lists the states that a new node can start from.
func (l *ledger) Snapshots(context.Context) (offers []ccpeer.Snapshot, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.snapshots {
		offers = append(offers, ccpeer.Snapshot{Height: s.height, Chunks: (len(s.encoded) + chunkSize - 1) / chunkSize})
	}
	return offers, nil
}

// Chunk serves a piece of one of them.
func (l *ledger) Chunk(_ context.Context, wanted ccpeer.Snapshot, index int) ([]byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.snapshots {
		chunks := slices.Collect(slices.Chunk(s.encoded, chunkSize))
		if s.height == wanted.Height && index >= 0 && index < len(chunks) {
			return chunks[index], nil
		}
	}
	return nil, fmt.Errorf("the ledger has no chunk %d of a snapshot at height %d", index, wanted.Height)
}

// Restore saves only the certified state, so that a crash cannot leave a false one.
func (l *ledger) Restore(_ context.Context, s ccpeer.Snapshot, chunks iter.Seq2[[]byte, error]) error {
	var encoded []byte
	for chunk, err := range chunks {
		if err != nil {
			return err
		}
		if len(encoded)+len(chunk) > maxStateSize {
			return errors.New("the snapshot is too large")
		}
		encoded = append(encoded, chunk...)
	}
	if root := sha256.Sum256(encoded); !bytes.Equal(root[:], s.Root) {
		return errors.New("the snapshot is not the certified state")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.adopt(encoded); err != nil {
		return err
	}
	return replaceFile(l.file, encoded)
}
