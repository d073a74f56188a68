package instance

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Archive reads a chain from the store, beside the core and without its lock, so
// that neither proofs nor peers that catch up can hold up a vote.
type Archive struct {
	mu     sync.RWMutex
	stored *archive.Archive // nil once the manager has closed
	// newest is the latest block that Commit has been given. The store may have it only with our vote, and not yet by height.
	newest atomic.Pointer[chain.Block]
}

func newArchive(store Store) *Archive { return &Archive{stored: &archive.Archive{Source: store}} }

func (a *Archive) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stored = nil
}

func readArchive[T any](a *Archive, read func(*archive.Archive) (T, error)) (found T, err error) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	if a.stored == nil {
		return found, ErrClosed
	}
	return read(a.stored)
}

// Block returns the block at a height.
func (a *Archive) Block(height uint64) (*chain.Block, error) {
	newest := a.newest.Load()
	b, err := readArchive(a, func(stored *archive.Archive) (*chain.Block, error) { return stored.Block(height) })
	if errors.Is(err, errs.ErrUndecided) && newest != nil && newest.Height == height {
		return newest, nil
	}
	return b, err
}

func (a *Archive) proof(height, trustedEpoch uint64) ([]wire.Stretch, error) {
	newest := a.newest.Load()
	proof, err := readArchive(a, func(stored *archive.Archive) ([]wire.Stretch, error) { return stored.Proof(height, trustedEpoch) })
	switch {
	case !errors.Is(err, errs.ErrUndecided) || newest == nil || newest.Height != height:
		return proof, err
	case trustedEpoch > newest.Epoch:
		return nil, fmt.Errorf("%w %d: the chain is in epoch %d; trust that or an earlier one", errs.ErrUnknownEpoch, trustedEpoch, newest.Epoch)
	}
	return nil, archive.ErrUncertified
}

// Serve answers a peer that is catching up.
func (a *Archive) Serve(encoded []byte) ([]byte, error) {
	request, err := wire.DecodeSyncRequest(encoded)
	if err != nil {
		return nil, err
	}
	answer, err := readArchive(a, func(stored *archive.Archive) (wire.SyncAnswer, error) { return stored.Serve(request) })
	return answer.Encode(), err
}
