package disk

import (
	"cmp"
	"errors"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Source is the store, as far as the core may touch it.
type Source interface {
	// Get returns nil if the key is absent.
	Get(key []byte) ([]byte, error)
	// Scan visits the keys with a prefix in order. It may reuse the slices.
	Scan(prefix []byte, visit func(key, value []byte) error) error
}

// Reader looks up what has left memory. Its first failure sticks, and the core
// halts on it before anything that followed from the failed read can leave.
type Reader struct {
	Source
	err error
}

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// Fail notes a failure of a read that went straight to the source.
func (r *Reader) Fail(err error) { r.err = cmp.Or(r.err, err) }

// Record returns the record of an instance that is known to have one.
func (r *Reader) Record(key wire.Key) (record wire.Record, ok bool) {
	stored, err := r.Get(appendKey(nil, RecordTable, key))
	if err == nil {
		record, err = wire.DecodeRecord(stored)
	}
	r.err = cmp.Or(r.err, err)
	return record, err == nil
}

// Block returns nil if the block is not stored.
func (r *Reader) Block(key wire.Key, digest wire.Digest) []byte {
	block, err := GetBlock(r.Source, key, digest)
	r.Fail(err)
	return block
}

// GetBlock returns a block that was stored with a vote, or nil. One that is damaged is
// as good as absent: it is no vote, and peers hold it too.
func GetBlock(source Source, key wire.Key, digest wire.Digest) ([]byte, error) {
	block, err := source.Get(blockKey(key, digest))
	if errors.Is(err, wire.ErrDamagedValue) {
		return nil, nil
	}
	return block, err
}
