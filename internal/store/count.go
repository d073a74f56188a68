package store

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2"
)

// Every batch overwrites one key with its number and adds one to another. If
// the two disagree, a batch older than the newest has vanished; the label
// vouches for the newest.
var (
	lastCommitKey     = []byte("\x00last")
	presentCommitsKey = []byte("\x00present")
)

func countCommit(batch *pebble.Batch, number uint64) error {
	return errors.Join(
		batch.Set(lastCommitKey, encodeCount(number), nil),
		batch.Merge(presentCommitsKey, encodeCount(1), nil),
	)
}

func readCommitCounts(db *pebble.DB) (present, last uint64, err error) {
	if present, err = readCount(db, presentCommitsKey); err != nil {
		return 0, 0, err
	}
	last, err = readCount(db, lastCommitKey)
	return present, last, err
}

func readCount(db *pebble.DB, key []byte) (uint64, error) {
	value, release, err := db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer release.Close()
	return decodeCount(value)
}

func encodeCount(count uint64) []byte { return binary.BigEndian.AppendUint64(nil, count) }

func decodeCount(value []byte) (uint64, error) {
	if len(value) != 8 {
		return 0, damage("a count of batches has %d bytes", len(value))
	}
	return binary.BigEndian.Uint64(value), nil
}

var sumMerger = &pebble.Merger{
	Name: "ccpeer.sum",
	Merge: func(_, value []byte) (pebble.ValueMerger, error) {
		total := new(sum)
		return total, total.MergeNewer(value)
	},
}

// sum merges counts by adding them.
type sum uint64

func (s *sum) MergeNewer(value []byte) error {
	count, err := decodeCount(value)
	*s += sum(count)
	return err
}

func (s *sum) MergeOlder(value []byte) error { return s.MergeNewer(value) }

func (s *sum) Finish(bool) ([]byte, io.Closer, error) { return encodeCount(uint64(*s)), nil, nil }
