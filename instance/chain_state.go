package instance

import (
	"context"
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// StateProof proves the state at a height of a chain of version 2. It waits for the certificate of a state that is new.
func (c *Chain) StateProof(ctx context.Context, height, trustedEpoch uint64) (proof *wire.StateProof, err error) {
	err = c.awaitCertificate(ctx, state.ErrUncertified, func() error {
		proof, err = c.manager.archive.StateProof(height, trustedEpoch)
		return err
	})
	return proof, err
}

// AwaitCertified returns once a certificate has borne out the application's state at a height.
func (c *Chain) AwaitCertified(ctx context.Context, height uint64) error {
	return c.awaitCertificate(ctx, state.ErrUncertified, func() error {
		if height < c.confirmed.Load() {
			return nil
		}
		if err := c.Err(); errors.Is(err, state.ErrDiverged) {
			return err
		}
		return state.ErrUncertified
	})
}

// StateProof is [Chain.StateProof] without the wait.
func (a *Archive) StateProof(height, trustedEpoch uint64) (*wire.StateProof, error) {
	newest := a.newest.Load()
	return readArchive(a, func(stored *archive.Archive) (*wire.StateProof, error) {
		network, err := stored.Provable(height, trustedEpoch)
		if errors.Is(err, errs.ErrUndecided) && newest != nil && newest.Height == height {
			err = state.ErrUncertified
		}
		if err != nil {
			return nil, err
		}
		return machine.States(stored.Source).Proof(network, height, trustedEpoch)
	})
}

// Members returns the committee of a later epoch than the chain's first, or nil if the chain has not reached it.
func (a *Archive) Members(epoch uint64) ([]chain.Member, error) {
	return readArchive(a, func(stored *archive.Archive) ([]chain.Member, error) { return stored.Members(epoch) })
}

// serveStates answers a peer that lacks certified states.
func (a *Archive) serveStates(from uint64) ([]byte, error) {
	ranges, err := readArchive(a, func(stored *archive.Archive) ([]wire.StateRange, error) {
		return machine.States(stored.Source).Serve(from)
	})
	return (&wire.SyncAnswer{Ranges: ranges}).Encode(), err
}

// askRoot checks the application's answer, too.
func (config *ChainConfig) askRoot(ctx context.Context) (root []byte, err error) {
	err = shield("the application's StateRoot", func() (err error) {
		root, err = config.StateRoot(ctx)
		return err
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("the application could not give its root: %w", err)
	case len(root) > chain.MaxRootSize:
		return nil, fmt.Errorf("%w: the application's StateRoot returned %d bytes, and the limit is %d; return a hash of the state", ErrInvalidInput, len(root), chain.MaxRootSize)
	}
	return root, nil
}

// SetHaltAfter names the last height at which the chain adds a block, or none if it is 0.
func (c *Chain) SetHaltAfter(height uint64) error { return c.adjust(core.HaltAfter{Height: height}) }

// KeepFrom names the lowest height to keep, or leaves that to the retention if it is 0.
func (c *Chain) KeepFrom(height uint64) error { return c.adjust(core.KeepFrom{Height: height}) }

// adjust steps the core with an event that gets its reply at once.
func (c *Chain) adjust(event core.Event) error {
	m := c.manager
	m.mu.Lock()
	defer m.mu.Unlock()
	if c.running.Err() != nil {
		return fmt.Errorf("%w: the chain has stopped: %w", ErrClosed, context.Cause(c.running))
	}
	effects := m.core.Step(m.now(), event)
	defer m.apply(effects)
	return effects.Replies[0].Err
}
