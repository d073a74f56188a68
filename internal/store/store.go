// Package store is an ordered key-value store that never loses a synced write
// without saying so.
//
// Pebble does the storing. This package adds what a validator needs beyond it:
// a label that ties a directory to one network and key, a count of commits that
// exposes damage which Pebble would take for a torn tail, and a fuse that turns
// a failing disk into an error instead of a panic. It keeps large values in files.
package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// The errors of this package wrap these where they apply.
var (
	ErrClosed  = errors.New("the store is closed")
	ErrLocked  = errors.New("the data directory is in use")
	ErrForeign = errors.New("the data directory is not this node's")
	ErrVersion = errors.New("the data directory has an unknown format")
	ErrCorrupt = errors.New("the data directory is damaged")
	ErrDisk    = errors.New("the disk failed")
)

// firstUserKey is the lowest key that is not the store's own.
var firstUserKey = []byte{1}

// Store is safe for concurrent use. After a disk failure, or on meeting damage,
// every call returns that first error. Only a garbled file spoils no more than its
// own value, for which Get returns [wire.ErrDamagedValue].
type Store struct {
	db    *pebble.DB
	fuse  *fuse
	label *labelFile
	lock  *pebble.Lock
	large largeValues

	committing sync.Mutex
	commits    uint64

	admission sync.Mutex
	closed    bool
	calls     sync.WaitGroup

	stopEngine func() error // waits for calls, then closes db; runs once
	close      func() error // runs once
}

// Get returns a copy of the value of key, or nil if there is none. Like Scan,
// it may see the writes of a Commit that has not yet returned.
func (s *Store) Get(key []byte) (value []byte, err error) {
	if err := s.enter(); err != nil {
		return nil, err
	}
	defer s.calls.Done()
	if !isUserKey(key) {
		return nil, nil
	}
	if value, err = getCopy(s.db, key); value != nil && len(value) == 0 {
		value, err = s.large.get(key)
	}
	if garbled, ok := errors.AsType[garbledFile](err); ok {
		return nil, fmt.Errorf("%w: %w", wire.ErrDamagedValue, garbled)
	}
	if err := s.fuse.blow(err); err != nil {
		return nil, err
	}
	return value, nil
}

func getCopy(from pebble.Reader, key []byte) ([]byte, error) {
	stored, release, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return append([]byte{}, stored...), release.Close()
}

// Scan visits the keys that start with prefix in order, until visit returns an
// error. The slices are valid only during the visit, which may call any method
// but Close.
func (s *Store) Scan(prefix []byte, visit func(key, value []byte) error) error {
	if err := s.enter(); err != nil {
		return err
	}
	defer s.calls.Done()
	bounds := pebble.IterOptions{LowerBound: prefix, UpperBound: keyAfter(prefix)}
	if len(prefix) == 0 {
		bounds.LowerBound = firstUserKey
	} else if !isUserKey(prefix) {
		return nil
	}
	iter, err := s.db.NewIter(&bounds)
	if err != nil {
		return s.fuse.blow(err)
	}
	for ok := iter.First(); ok && err == nil; ok = iter.Next() {
		value, readErr := iter.ValueAndErr()
		if readErr == nil && len(value) == 0 {
			value, readErr = s.large.get(iter.Key())
		}
		if err = s.fuse.blow(readErr); err == nil && value != nil {
			err = visit(iter.Key(), value)
		}
	}
	if failure := s.fuse.blow(iter.Close()); failure != nil {
		return failure
	}
	return err
}

// Commit applies the writes in order, all or none, and returns once they are
// synced. Keys must not be empty or start with byte 0.
func (s *Store) Commit(writes []wire.Write) error {
	if err := s.enter(); err != nil {
		return err
	}
	defer s.calls.Done()
	if len(writes) == 0 {
		return nil
	}
	batch := s.db.NewBatch()
	defer batch.Close()
	for _, write := range writes {
		if err := stage(batch, write); err != nil {
			return err
		}
	}

	s.committing.Lock()
	defer s.committing.Unlock()
	s.commits++
	unused, err := s.stageFiles(batch, writes)
	if err := s.fuse.blow(errors.Join(err, countCommit(batch, s.commits))); err != nil {
		return err
	}
	if err := s.fuse.blow(batch.Commit(pebble.Sync)); err != nil {
		return err
	}
	s.removeLater(unused)
	return s.fuse.blow(s.label.record(s.commits))
}

func (s *Store) stageFiles(batch *pebble.Batch, writes []wire.Write) (unused []uint64, err error) {
	if !s.label.label.hasFiles {
		if !slices.ContainsFunc(writes, isLarge) {
			return nil, nil
		}
		if err := s.label.allowFiles(); err != nil {
			return nil, err
		}
	}
	return s.large.stage(batch, writes)
}

// removeLater keeps the pruning of many files from holding up a vote.
func (s *Store) removeLater(unused []uint64) {
	if len(unused) > 0 {
		s.calls.Go(func() { _ = s.fuse.blow(s.large.remove(unused, s.isOpen)) })
	}
}

func stage(batch *pebble.Batch, write wire.Write) error {
	switch {
	case !isUserKey(write.Key):
		return fmt.Errorf("cannot write key %q: it is empty or starts with byte 0", write.Key)
	case isLarge(write):
		return batch.Set(write.Key, nil, nil)
	case write.End == nil:
		return batch.Set(write.Key, write.Value, nil)
	case len(write.End) == len(write.Key)+1 && write.End[len(write.Key)] == 0 && bytes.HasPrefix(write.End, write.Key):
		return batch.Delete(write.Key, nil) // many deleted ranges would slow every read
	case bytes.Compare(write.Key, write.End) < 0:
		return batch.DeleteRange(write.Key, write.End, nil)
	}
	return nil // an empty range
}

// Close waits for the calls under way and releases the directory. It returns
// the failure that stopped the store, if one did. It may be called again.
func (s *Store) Close() error { return s.close() }

func (s *Store) release() error {
	return s.fuse.blow(errors.Join(s.stopEngine(), s.label.close(), s.lock.Close()))
}

// enter admits a call, which must end with s.calls.Done.
func (s *Store) enter() error {
	s.admission.Lock()
	defer s.admission.Unlock()
	if err := s.fuse.err(); err != nil {
		return err
	}
	if s.closed {
		return ErrClosed
	}
	s.calls.Add(1)
	return nil
}

func (s *Store) isOpen() bool {
	s.admission.Lock()
	defer s.admission.Unlock()
	return !s.closed
}

func (s *Store) closeEngine() error {
	s.admission.Lock()
	s.closed = true
	s.admission.Unlock()
	s.calls.Wait()
	return s.db.Close()
}

func isUserKey(key []byte) bool { return len(key) > 0 && key[0] != 0 }

// keyAfter returns the lowest key above all that start with prefix, or nil if
// there is none.
func keyAfter(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return append(prefix[:i:i], prefix[i]+1)
		}
	}
	return nil
}
