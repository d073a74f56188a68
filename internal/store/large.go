package store

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// largeSize is where a file's two extra syncs begin to cost less than Pebble,
// which writes a value to its log, to a table, and again with each compaction.
const largeSize = 128 << 10

// A large value is kept in a file of its own, which is synced before the batch
// that points to it, and removed after the one that stops doing so. Its key holds
// an empty value, and that key after this prefix holds the pointer.
//
// Small values are written without a look at the pointers. So if one replaces a
// large value, the file stays until the key is deleted.
var pointerPrefix = []byte("\x00file")

func pointerKey(key []byte) []byte { return slices.Concat(pointerPrefix, key) }

type largeValues struct {
	db    *pebble.DB
	files files
}

// visitPointers goes through the pointers of the keys in a range, which has no end if that is nil.
func visitPointers(from pebble.Reader, start, end []byte, visit func(key []byte, p pointer) error) error {
	bounds := pebble.IterOptions{LowerBound: pointerKey(start), UpperBound: pointerKey(end)}
	if end == nil {
		bounds.UpperBound = keyAfter(pointerPrefix)
	}
	iter, err := from.NewIter(&bounds)
	if err != nil {
		return err
	}
	for ok := iter.First(); ok && err == nil; ok = iter.Next() {
		var p pointer
		if p, err = decodePointer(iter.Value()); err == nil {
			err = visit(iter.Key(), p)
		}
	}
	return errors.Join(err, iter.Close())
}

// audit checks that every pointer has its file, and returns the files that have no pointer.
func (v *largeValues) audit(db pebble.Reader) (unused []uint64, err error) {
	found, err := v.files.list()
	if err != nil {
		return nil, err
	}
	err = visitPointers(db, nil, nil, func(_ []byte, p pointer) error {
		if !found[p.File] {
			return damage("the file %s is missing", v.files.path(p.File))
		}
		delete(found, p.File)
		return nil
	})
	return slices.Sorted(maps.Keys(found)), err
}

// get reads a key that was seen to hold an empty value, and may have changed since.
func (v *largeValues) get(key []byte) ([]byte, error) {
	v.files.reading.Lock()
	defer v.files.reading.Unlock()
	now := v.db.NewSnapshot()
	defer now.Close()
	value, err := getCopy(now, key)
	if value == nil || len(value) > 0 {
		return value, err
	}
	encoded, err := getCopy(now, pointerKey(key))
	if encoded == nil {
		return value, err
	}
	p, err := decodePointer(encoded)
	if err != nil {
		return nil, err
	}
	return v.files.read(p)
}

// stage writes the files of a batch, and adds the changes of pointers to it. It
// returns the files that are unused once the batch is synced.
func (v *largeValues) stage(batch *pebble.Batch, writes []wire.Write) (unused []uint64, err error) {
	pointers, lastFile := v.db.NewIndexedBatch(), v.files.last
	defer pointers.Close()
	drop := func(key []byte, p pointer) error {
		unused = append(unused, p.File)
		return pointers.Delete(key, nil)
	}
	for _, write := range writes {
		end := write.End
		if end == nil && (isLarge(write) || len(write.Value) == 0) {
			end = append(slices.Clip(write.Key), 0)
		}
		if bytes.Compare(write.Key, end) < 0 {
			err = visitPointers(pointers, write.Key, end, drop)
		}
		if err == nil && isLarge(write) {
			err = v.put(pointers, write)
		}
		if err != nil {
			return nil, err
		}
	}
	if v.files.last != lastFile {
		err = v.files.sync()
	}
	return unused, errors.Join(err, batch.Apply(pointers, nil))
}

func isLarge(write wire.Write) bool { return write.End == nil && len(write.Value) >= largeSize }

func (v *largeValues) put(pointers *pebble.Batch, write wire.Write) error {
	p, err := v.files.write(write.Value)
	return errors.Join(err, pointers.Set(pointerKey(write.Key), p.encode(), nil))
}

// remove deletes files for as long as it may go on. The next audit finds the rest.
func (v *largeValues) remove(unused []uint64, mayGoOn func() bool) error {
	for _, number := range unused {
		if !mayGoOn() {
			break
		}
		if err := v.files.remove(number); err != nil {
			return err
		}
	}
	return nil
}
