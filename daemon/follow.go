package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/core/syncer"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/votes"
)

// chainScanInterval is how often an observer looks for a neighbour that has a chain.
const chainScanInterval = 100 * time.Millisecond

// Follow makes a peer without a validator's key follow its network's chain, if that has one.
type Follow struct {
	// After is a height up to which blocks are not wanted.
	After uint64
	// OnBlock is given each block once, in order, across restarts too; a crash
	// may repeat the last. Blocks wait in the store while it does not return.
	OnBlock func(ccpeer.Block)
}

// A follower is the application of an observer, which is only asked to commit.
type follower struct {
	Follow
	node     *ccpeer.Node
	bookmark *bookmark
	chain    atomic.Pointer[ccpeer.Chain] // nil until one is found
	stopped  atomic.Pointer[error]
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
	if o.Follow == nil || d.home.Key != nil {
		return nil
	}
	mark, err := openBookmark(d.dataDir)
	if err != nil {
		return err
	}
	d.onClose(mark.close)
	f := &follower{Follow: *o.Follow, node: d.Node, bookmark: mark}
	d.follower = f
	after, resumed := max(f.After, mark.get()), mark.get() > 0
	if resumed {
		f.start(after)
	}
	neighbours := exchange.New(d.Host, votes.TopicName(d.Network.ID()), nil)
	d.background(func(ctx context.Context) {
		if !resumed && waitFor(ctx, func() bool { return len(neighbours.List()) > 0 }) {
			f.start(after)
		}
		f.watch(ctx)
	})
	return nil
}

func waitFor(ctx context.Context, holds func() bool) bool {
	for !holds() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(chainScanInterval):
		}
	}
	return true
}

func (f *follower) start(after uint64) {
	switch chain, err := f.node.StartChain(f, ccpeer.ChainConfig{Applied: after}); {
	case errors.Is(err, ccpeer.ErrUnsupported):
		log.Debugw("a peer offers a chain that the network cannot have", "error", err)
	case err != nil:
		f.stop(err)
	default:
		f.chain.Store(chain)
	}
}

// watch waits for the chain to stop. An observer that has had no block, and was
// not told where to begin, begins again with the oldest that peers keep.
func (f *follower) watch(ctx context.Context) {
	for floor := uint64(0); f.chain.Load() != nil && f.err() == nil; {
		chain := f.chain.Load()
		select {
		case <-ctx.Done():
			return
		case <-chain.Done():
		}
		gone, pruned := errors.AsType[*syncer.GoneError](chain.Err())
		if !pruned || f.After > 0 || f.bookmark.get() > 0 {
			f.stop(chain.Err())
			return
		}
		after := gone.Floor
		if floor > 0 && gone.Floor > floor { // peers prune as fast as we ask, so aim ahead
			after += 2 * (gone.Floor - floor)
		}
		floor = gone.Floor
		log.Warnf("no peer keeps the chain's first blocks, so this observer begins after block %d", after)
		f.start(after)
	}
}

func (f *follower) stop(why error) {
	if errors.Is(why, ccpeer.ErrPruned) {
		why = fmt.Errorf("%w; for 'ccpeer join' that is --after HEIGHT, which goes on without the blocks up to it", why)
	}
	log.Errorf("this peer no longer follows the chain: %v", why)
	f.stopped.Store(&why)
}

// err says why the chain has stopped. Like current, it may be called on nil.
func (f *follower) err() error {
	if f == nil || f.stopped.Load() == nil {
		return nil
	}
	return *f.stopped.Load()
}

// current is the chain whose blocks can be read, running or not, or nil.
func (f *follower) current() *ccpeer.Chain {
	if f == nil {
		return nil
	}
	return f.chain.Load()
}
