package ccpeer

import (
	"context"
	"fmt"
	"iter"

	"github.com/ccpeer/ccpeer/internal/core/chain/state"
)

// ErrDiverged means that this node's state is not the one that the validators have
// certified. Mend the application, roll it back, and start the chain again.
var ErrDiverged = state.ErrDiverged

// Stateful is an [App] whose state the validators certify, on a chain of version 2.
// Without it, the certified root is empty.
type Stateful interface {
	// StateRoot returns a hash of the committed state, of up to 64 bytes. It is asked
	// at the start and after each Commit. An error stops the chain.
	StateRoot(ctx context.Context) ([]byte, error)
}

// StateProof proves the state after the block at any kept height, to a client of
// package light that trusts the committee of an epoch. It needs no peer, except for a
// state that is not certified yet, which it waits for. Its errors are those of
// [Chain.Block], and [ErrUnsupported] on a chain of version 1.
func (c *Chain) StateProof(ctx context.Context, height, trustedEpoch uint64) ([]byte, error) {
	if !c.first.ChainRules().V2() {
		return nil, errNoStates
	}
	proof, err := c.run.StateProof(ctx, height, trustedEpoch)
	if err != nil {
		return nil, err
	}
	return proof.Encode(), nil
}

// AwaitCertified returns once the application has committed a height, and the validators
// have certified the root that it came to. Commit may call it for any height below its block's.
func (c *Chain) AwaitCertified(ctx context.Context, height uint64) error {
	if !c.first.ChainRules().V2() {
		return errNoStates
	}
	return c.run.AwaitCertified(ctx, height)
}

var errNoStates = fmt.Errorf("%w: a chain of version 1 certifies no state; use block proofs, or relaunch with chain_version = 2", ErrUnsupported)

// RootHolders are the members who have signed one state at a height. Two with the
// same root differ in an earlier root, or in the committee that they want.
type RootHolders struct {
	Height  uint64
	Root    []byte
	Members []string
}

func rootHoldersOf(d *state.Dispute) (all []RootHolders) {
	if d == nil {
		return nil
	}
	for _, side := range d.Sides {
		all = append(all, RootHolders{Height: d.Height, Root: []byte(side.Root), Members: side.Members})
	}
	return all
}

// Snapshot names a copy of the application's state after the block at Height.
type Snapshot struct {
	Height uint64
	Chunks int
	Meta   []byte // the application's own
	Root   []byte // the certified root at Height, which the engine sets for Restore
}

// Snapshotter is a [Stateful] application that gives snapshots to new nodes, and
// can start from one: see [ChainConfig.StateSync]. Snapshots and Chunk run beside all other calls.
type Snapshotter interface {
	// Snapshots lists those that the application can serve.
	Snapshots(ctx context.Context) ([]Snapshot, error)
	// Chunk returns one piece of a snapshot. Indexes begin at 0. It may have [MaxChunkSize] bytes.
	Chunk(ctx context.Context, s Snapshot, index int) ([]byte, error)
	// Restore replaces the whole state. If StateRoot then differs from s.Root,
	// Restore is called again with another snapshot, as it is after a crash midway.
	// The chunks come from peers that may lie.
	Restore(ctx context.Context, s Snapshot, chunks iter.Seq2[[]byte, error]) error
}
