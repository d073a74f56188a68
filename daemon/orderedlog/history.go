package orderedlog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"time"
)

const (
	// keptStates is how many of the latest states are on disk.
	keptStates = 4096
	recordSize = stateSize + crc32.Size
	// syncInterval bounds the blocks that are committed again after a power cut.
	syncInterval = time.Second
)

// A history is a file with the latest states, each at a place that its height gives.
// A record that a crash has torn fails its checksum, and the one before it serves.
type history struct {
	file   *os.File
	synced time.Time
}

// openHistory also returns the latest whole state, or the zero State.
func openHistory(path string) (h *history, latest State, err error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, latest, err
	}
	if latest, err = latestIn(file); err != nil {
		return nil, latest, errors.Join(fmt.Errorf("reading %s: %w", path, err), file.Close())
	}
	return &history{file: file}, latest, nil
}

func latestIn(file io.Reader) (latest State, err error) {
	records, err := io.ReadAll(io.LimitReader(file, keptStates*recordSize))
	if err != nil {
		return latest, err
	}
	for record := range slices.Chunk(records, recordSize) {
		if !isWhole(record) {
			continue
		}
		state, err := decodeState(record[:stateSize])
		if err != nil {
			return latest, fmt.Errorf("%w: use the release that wrote it", err)
		}
		if state.Height > latest.Height {
			latest = state
		}
	}
	return latest, nil
}

func withChecksum(encoded []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(encoded), crc32.ChecksumIEEE(encoded))
}

func isWhole(record []byte) bool {
	return len(record) == recordSize && bytes.Equal(record, withChecksum(record[:stateSize]))
}

func offsetOf(height uint64) int64 { return int64(height % keptStates * recordSize) }

func (h *history) put(s State) error {
	if _, err := h.file.WriteAt(withChecksum(s.encode()), offsetOf(s.Height)); err != nil {
		return err
	}
	if time.Since(h.synced) < syncInterval {
		return nil
	}
	h.synced = time.Now()
	return h.file.Sync()
}

// get may run beside put.
func (h *history) get(height uint64) (s State, kept bool) {
	record := make([]byte, recordSize)
	if _, err := h.file.ReadAt(record, offsetOf(height)); err != nil || !isWhole(record) {
		return s, false
	}
	s, err := decodeState(record[:stateSize])
	return s, err == nil && s.Height == height
}

func (h *history) close() error { return errors.Join(h.file.Sync(), h.file.Close()) }
