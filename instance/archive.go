package instance

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Archive reads a chain from the store, beside the core and without its lock, so
// that neither proofs nor peers that catch up can hold up a vote.
type Archive struct {
	manager *Manager
	mu      sync.RWMutex
	store   Store // nil once the manager has closed
	// newest is the latest block that Commit has been given. The store may have it only with our vote, and not yet by height.
	newest atomic.Pointer[chain.Block]
	floor  atomic.Pointer[signedFloor]
}

// signedFloor spares the signer, which strangers could otherwise keep busy.
type signedFloor struct {
	height uint64
	signed wire.SignedFloor
}

func (a *Archive) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.store = nil
}

// withStore keeps the manager from closing while the store is read.
func (a *Archive) withStore(read func(Store)) error {
	a.mu.RLock()
	defer a.mu.RUnlock()
	if a.store == nil {
		return ErrClosed
	}
	read(a.store)
	return nil
}

// readArchive has any damaged block that it meets fetched again.
func readArchive[T any](a *Archive, read func(*archive.Archive) (T, error)) (found T, err error) {
	if closed := a.withStore(func(store Store) { found, err = read(&archive.Archive{Source: store}) }); closed != nil {
		return found, closed
	}
	if damage, ok := errors.AsType[*archive.DamagedError](err); ok {
		a.manager.step(core.Damaged{Header: damage.Header})
	}
	return found, err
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
	if request.States {
		return a.serveStates(request.From)
	}
	answer, err := readArchive(a, func(stored *archive.Archive) (wire.SyncAnswer, error) { return stored.Serve(request) })
	if _, damaged := errors.AsType[*archive.DamagedError](err); damaged {
		err = nil // The asker gets what comes before that block, and turns to another peer for the rest.
	}
	if answer.Floor > 0 {
		answer.Signed = a.signFloor(answer.Floor)
	}
	return answer.Encode(), err
}

// signFloor returns no signature on an observer, or if the signer fails.
func (a *Archive) signFloor(height uint64) wire.SignedFloor {
	m := a.manager
	if known := a.floor.Load(); known != nil && known.height == height {
		return known.signed
	}
	network, err := readArchive(a, (*archive.Archive).Network)
	if m.signer == nil || err != nil {
		return wire.SignedFloor{}
	}
	signed, err := wire.SignFloor(network, height, &watchedSigner{guardedSigner: m.signer, ctx: m.running})
	if err != nil {
		return wire.SignedFloor{}
	}
	a.floor.Store(&signedFloor{height, signed})
	return signed
}
