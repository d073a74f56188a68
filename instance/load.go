package instance

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// bootLeap is the least distance between the envelope numbers of two runs.
const bootLeap = 1 << 32

// nextBoot picks this run's first envelope number. The stored one keeps it
// rising if the clock has gone back, and the clock does if the store is new.
func nextBoot(store Store, now time.Time) (uint64, error) {
	previous, err := readNumber(store, bootKey())
	if err != nil {
		return 0, fmt.Errorf("reading the store: %w", err)
	}
	boot := max(previous+bootLeap, uint64(max(now.UnixNano(), 0)))
	return boot, store.Commit([]wire.Write{{Key: bootKey(), Value: encodeNumber(boot)}})
}

// readNumber returns 0 if the key is not there.
func readNumber(store Store, key []byte) (uint64, error) {
	stored, err := store.Get(key)
	if stored == nil {
		return 0, err
	}
	return decodeNumber(stored)
}

// storedEpoch is what loading leaves for [Manager.Install] to act on.
type storedEpoch struct {
	undecided     []storedInstance
	twin          error
	pardonedUntil uint64
}

type storedInstance struct {
	ref    wire.Ref
	record wire.Record
}

// load reads an epoch that nothing else can see yet, and so needs no lock.
func (e *epoch) load() (stored storedEpoch, err error) {
	e.m.closing.RLock()
	defer e.m.closing.RUnlock()
	if err := e.m.stopped(); err != nil {
		return stored, err
	}
	if err := e.claim(); err != nil {
		return stored, err
	}
	scan := func(table byte, visit func(key, value []byte) error) error {
		return e.m.config.Store.Scan(tableKey(e.Epoch, table), visit)
	}
	err = errors.Join(
		scan(floorTable, e.loadFloor),
		scan(recordTable, func(key, value []byte) error { return e.loadRecord(key, value, &stored) }),
		scan(evidenceTable, e.loadEvidence),
		e.loadTwin(&stored),
	)
	if err != nil {
		return stored, fmt.Errorf("reading epoch %d from the store: %w", e.Epoch, err)
	}
	return stored, nil
}

// claim ties the epoch's number to its committee for good: votes stored under
// one committee mean nothing under another.
func (e *epoch) claim() error {
	store := e.m.config.Store
	hash, err := store.Get(committeeKey(e.Epoch))
	switch {
	case err != nil:
		return err
	case hash == nil:
		return store.Commit([]wire.Write{{Key: committeeKey(e.Epoch), Value: e.Hash[:]}})
	case string(hash) == retiredMark:
		return retiredError(e.Epoch)
	}
	return sameCommittee(e.Epoch, hash, e.Hash[:])
}

func sameCommittee(epoch uint64, known, given []byte) error {
	if bytes.Equal(known, given) {
		return nil
	}
	return fmt.Errorf("%w: this node knows epoch %d with another committee; give the new committee the next epoch", ErrInvalidInput, epoch)
}

func (e *epoch) loadFloor(key, value []byte) error {
	name, _, err := splitLaneKey(key)
	if err == nil {
		e.lane(name).floor, err = decodeNumber(value)
	}
	return err
}

func (e *epoch) loadRecord(key, value []byte, stored *storedEpoch) error {
	name, rest, err := splitLaneKey(key)
	if err != nil {
		return err
	}
	seq, badSeq := decodeNumber(rest)
	record, badRecord := wire.DecodeRecord(value)
	if _, decided := record.Outcome(); decided {
		e.lane(name).decided.add(seq)
	} else {
		stored.undecided = append(stored.undecided, storedInstance{wire.Ref{Lane: name, Seq: seq}, record})
	}
	return errors.Join(badSeq, badRecord)
}

// readRecord returns what the store holds of an instance that is not in
// memory. If it cannot, the manager halts.
func (e *epoch) readRecord(ref wire.Ref) (record wire.Record, err error) {
	stored, err := e.m.config.Store.Get(appendRefKey(nil, e.Epoch, recordTable, ref))
	if err == nil {
		record, err = wire.DecodeRecord(stored)
	}
	if err != nil {
		e.m.haltOnStore(err)
		return record, e.m.stopped()
	}
	return record, nil
}

// ownRecord returns our votes in an instance, wherever they are.
func (e *epoch) ownRecord(ref wire.Ref) (wire.Record, error) {
	if in := e.instance(ref); in != nil {
		return in.record, nil
	}
	return e.readRecord(ref)
}
