package ccpeer

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"sync"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Blocks yields the blocks from a height on, each once the application has committed
// it, and then waits for more. A height of 0 means the chain's first. The last thing
// that it yields is an error: the context's, that of [Chain.Block], or why the chain
// has stopped, which is [ErrClosed] after Close. A slow reader holds nothing up.
func (c *Chain) Blocks(ctx context.Context, from uint64) iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		for height := cmp.Or(from, c.first.ChainRules().FirstHeight()); ; height++ {
			block, err := c.committedBlock(ctx, height)
			if !yield(block, err) || err != nil {
				return
			}
		}
	}
}

func (c *Chain) committedBlock(ctx context.Context, height uint64) (Block, error) {
	for ctx.Err() == nil {
		applied, moved := c.applied.load()
		if height <= applied {
			return c.Block(ctx, height)
		}
		select {
		case <-moved:
		case <-ctx.Done():
		case <-c.Done():
			if applied, _ := c.applied.load(); applied < height {
				return Block{}, cmp.Or(c.Err(), ErrClosed)
			}
		}
	}
	return Block{}, ctx.Err()
}

// appliedHeight is how far the application has come, for readers who wait.
type appliedHeight struct {
	mu     sync.Mutex
	height uint64
	moved  chan struct{} // nil unless a reader waits
}

func (a *appliedHeight) load() (height uint64, moved <-chan struct{}) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.moved == nil {
		a.moved = make(chan struct{})
	}
	return a.height, a.moved
}

type commitFunc = func(context.Context, *chain.Block) error

// after returns a Commit that moves the height each time that the given one succeeds.
func (a *appliedHeight) after(commit commitFunc) commitFunc {
	return func(ctx context.Context, b *chain.Block) error {
		if err := commit(ctx, b); err != nil {
			return err
		}
		a.set(b.Height)
		return nil
	}
}

func (a *appliedHeight) set(height uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.height = height
	if a.moved != nil {
		close(a.moved)
		a.moved = nil
	}
}

// Network returns the network file of an epoch that the chain has reached, for
// those who would trust that epoch. The error wraps [ErrUnknownEpoch] for any other.
func (c *Chain) Network(epoch uint64) (*config.Network, error) {
	if epoch == c.first.Epoch {
		return c.first.Clone(), nil
	}
	members, err := c.archive.Members(epoch)
	if err != nil {
		return nil, err
	}
	if members == nil {
		return nil, fmt.Errorf("%w %d: the chain began in epoch %d, and has not reached that one here", ErrUnknownEpoch, epoch, c.first.Epoch)
	}
	return c.first.Later(epoch, copyMembers[config.Member](members)), nil
}

// SetHaltAfter changes [ChainConfig.HaltAfter] while the chain runs; 0 lifts the halt. It may be
// called from Commit, for that block's height or a later one, and is then exact. The height is not stored.
func (c *Chain) SetHaltAfter(height uint64) error { return c.run.SetHaltAfter(height) }

// KeepFrom changes [ChainConfig.KeepFrom] while the chain runs. Blocks below the height
// are deleted within seconds, but never one that is uncommitted or uncertified here. Peers
// that are further behind must then start from a snapshot. It may be called from Commit.
func (c *Chain) KeepFrom(height uint64) error { return c.run.KeepFrom(height) }
