package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/votes"
)

// Follow makes a peer without a validator's key follow its network's chain, if that has one.
// A validator that runs no application is warned if it meets a chain.
type Follow struct {
	// After is a height up to which blocks are not wanted.
	After uint64
	// OnBlock is given each block once, in order, across restarts too; a crash
	// may repeat the last. Blocks wait in the store while it does not return,
	// unless the peer runs an application.
	OnBlock func(ccpeer.Block)
}

// A follower is the application of an observer, which is only asked to commit.
type follower struct {
	Follow
	node     *ccpeer.Node
	bookmark *bookmark
	chain    *chainState
}

var errOnlyFollows = errors.New("an observer has no application")

func (*follower) Build(context.Context, ccpeer.Block) ([]byte, error) { return nil, errOnlyFollows }

func (*follower) Verify(context.Context, ccpeer.Block) error { return errOnlyFollows }

func (f *follower) Commit(_ context.Context, b ccpeer.Block) error {
	f.OnBlock(b)
	return f.bookmark.set(b.Height)
}

// followChain starts no chain until there is a sign of one, so that in other
// networks nothing is asked for, offered or reported as stuck.
func (d *Daemon) followChain(_ context.Context, o Options) error {
	if o.Follow == nil {
		return nil
	}
	d.neighbours = exchange.New(d.Host, votes.TopicName(d.Network.ID()), nil)
	if d.home.Key != nil {
		if d.application == nil {
			d.background(d.watchForUnrunChain)
		}
		return nil
	}
	mark, err := openBookmark(d.dataDir)
	if err != nil {
		return err
	}
	d.onClose(mark.close)
	f := &follower{Follow: *o.Follow, node: d.Node, bookmark: mark, chain: &d.chain}
	after := max(f.After, mark.get(), d.Network.ChainRules().Base)
	if d.application != nil {
		// Close does not wait for the reader, as OnBlock may never return.
		d.background(func(ctx context.Context) { go f.readBlocks(ctx, after) })
		return nil
	}
	known := mark.get() > 0 || d.Network.Application != ""
	if known {
		f.start(after)
	}
	d.background(func(ctx context.Context) {
		if !known && waitFor(ctx, d.neighbourHasChain) {
			f.start(after)
		}
		f.watch(ctx)
	})
	return nil
}

func (d *Daemon) neighbourHasChain() bool { return len(d.neighbours.List()) > 0 }

func (f *follower) start(after uint64) {
	switch chain, err := f.node.StartChain(f, ccpeer.ChainConfig{Applied: after}); {
	case errors.Is(err, ccpeer.ErrUnsupported):
		log.Debugw("a peer offers a chain that the network cannot have", "error", err)
	case err != nil:
		f.stop(err)
	default:
		f.chain.running.Store(chain)
	}
}

// watch waits for the chain to stop. An observer that has had no block, and was
// not told where to begin, begins again with the oldest that peers keep.
func (f *follower) watch(ctx context.Context) {
	var lastFloor uint64
	for f.chain.running.Load() != nil && f.chain.err() == nil {
		chain := f.chain.running.Load()
		var floor uint64
		if !waitFor(ctx, func() bool {
			floor = f.betterStart(chain)
			return floor > 0 || chain.Err() != nil
		}) {
			return
		}
		if floor == 0 {
			f.stop(chain.Err())
			return
		}
		after := floor
		if lastFloor > 0 && floor > lastFloor { // peers prune as fast as we ask, so aim ahead
			after += 2 * (floor - lastFloor)
		}
		lastFloor = floor
		log.Warnf("no peer keeps the chain's first blocks, so this observer begins after block %d", after)
		_ = chain.Close() // it never fails
		f.start(after)
	}
}

// betterStart returns the height after which a new observer can have blocks, or 0 if it should stay.
func (f *follower) betterStart(chain *ccpeer.Chain) uint64 {
	if f.After > 0 || f.bookmark.get() > 0 {
		return 0
	}
	if gone, pruned := errors.AsType[*syncer.GoneError](chain.Err()); pruned {
		return gone.Floor
	}
	switch status := f.node.Status().Chain; {
	case status == nil:
		return 0
	case status.CaughtUp && status.Height < status.Applied: // nobody vouched for an earlier offer, and it was too high
		return status.Height
	default:
		return status.Offered
	}
}

func (f *follower) stop(why error) {
	if errors.Is(why, ccpeer.ErrPruned) {
		why = fmt.Errorf("%w; for 'ccpeer join' that is --after HEIGHT, which goes on without the blocks up to it", why)
	}
	f.chain.stop(why)
}

// readBlocks passes on what the peer's application has committed. It holds nothing
// up, so the blocks that are pruned before their turn are left out.
func (f *follower) readBlocks(ctx context.Context, after uint64) {
	next := after + 1
	waitFor(ctx, func() (ended bool) {
		if status := f.node.Status().Chain; status != nil && status.Floor > next {
			next = status.Floor
			log.Infof("the blocks before %d are not kept here, and are left out", next)
		}
		for b, err := range f.chain.running.Load().Blocks(ctx, next) {
			if err != nil {
				break
			}
			next = b.Height + 1
			if err := f.Commit(ctx, b); err != nil {
				log.Warnf("a restart will repeat block %d: %v", b.Height, err)
			}
		}
		return f.chain.err() != nil
	})
}
