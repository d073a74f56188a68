package ccpeer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Store is an ordered key-value store of the caller's: see [WithStore]. It must
// be safe for concurrent use, and hold no keys but the node's. Safety rests on
// it: a store that loses a commit makes the validator contradict itself. Any
// error halts the node.
type Store interface {
	// Get returns nil if the key is absent. The node keeps the slice.
	Get(key []byte) ([]byte, error)
	// Scan visits the keys with a prefix in bytewise order, until visit returns
	// an error. It may reuse the slices.
	Scan(prefix []byte, visit func(key, value []byte) error) error
	// Commit applies the writes in order, all or none, and returns once they
	// would survive a power cut.
	Commit(writes []Write) error
}

// Write is one change to a [Store]. It deletes the keys from Key up to, but not
// including, End; or, if End is nil, sets Key to Value.
type Write struct{ Key, Value, End []byte }

// openStore returns the store that the options ask for, and how to let go of it.
func openStore(o *options, network config.NetworkID) (instance.Store, func() error, error) {
	if o.store != nil {
		return callersStore{o.store}, func() error { return nil }, claimStore(o.store, slices.Concat(network[:], o.key))
	}
	return openOwnStore(o, network)
}

// claimStore does for the caller's store what a data directory's label does.
func claimStore(s Store, owner []byte) error {
	const version = 1
	key := []byte("owner")
	switch label, err := s.Get(key); {
	case err != nil:
		return fmt.Errorf("reading the store: %w", err)
	case len(label) == 0:
		return s.Commit([]Write{{Key: key, Value: append([]byte{version}, owner...)}})
	case label[0] != version:
		return fmt.Errorf("the store has format %d, and this release reads %d: upgrade ccpeer", label[0], version)
	case !bytes.Equal(label[1:], owner):
		return errors.New("the store belongs to another network or key: give this node a store of its own")
	}
	return nil
}

type callersStore struct{ Store }

func (s callersStore) Commit(writes []wire.Write) error {
	theirs := make([]Write, len(writes))
	for i, w := range writes {
		theirs[i] = Write(w)
	}
	return s.Store.Commit(theirs)
}
