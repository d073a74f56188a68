package store

import (
	"bytes"
	"fmt"
	"math"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	memTableSize = 4 << 20
	// Pebble charges memtables to the cache, so this bounds both.
	cacheSize = 16 << 20
)

// engineOptions tunes Pebble for large batches of small, nearly sequential
// writes and few reads.
func (s *Store) engineOptions(disk vfs.FS) *pebble.Options {
	options := &pebble.Options{
		FS:   disk,
		Lock: s.lock,
		// From this version on the log says how far it was synced, which tells most
		// damage from a torn tail.
		FormatMajorVersion:          pebble.FormatTableFormatV6,
		Merger:                      sumMerger,
		CacheSize:                   cacheSize,
		MemTableSize:                memTableSize,
		MemTableStopWritesThreshold: 3,
		// A commit that waited for a failing compaction would wait forever.
		L0StopWritesThreshold: math.MaxInt32,
		L0CompactionThreshold: 8,
		MaxManifestFileSize:   1 << 20,
		MaxOpenFiles:          128,
		Logger:                engineLogger{s.fuse},
		EventListener: &pebble.EventListener{
			BackgroundError: func(err error) { _ = s.fuse.blow(err) },
			DataCorruption:  func(info pebble.DataCorruptionInfo) { _ = s.fuse.blow(damage("%w", info.Details)) },
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	options.Levels[0].BlockSize = 16 << 10
	// Values are mostly hashes, which do not shrink.
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	options.Experimental.FileCacheShards = 1
	options.Experimental.SpanPolicyFunc = splitOffOwnKeys
	return options
}

// splitOffOwnKeys puts the store's own keys in tables of their own. Every batch
// writes them, so each new table would otherwise overlap all the older ones.
func splitOffOwnKeys(start []byte) (_ pebble.SpanPolicy, end []byte, _ error) {
	if bytes.Compare(start, firstUserKey) < 0 {
		end = firstUserKey
	}
	return pebble.SpanPolicy{}, end, nil
}

// engineLogger keeps Pebble from printing and from ending the process.
type engineLogger struct{ fuse *fuse }

func (engineLogger) Infof(string, ...any)  {}
func (engineLogger) Errorf(string, ...any) {}

func (l engineLogger) Fatalf(format string, args ...any) {
	_ = l.fuse.blow(damage("%s", fmt.Sprintf(format, args...)))
}
