package ccpeer

import (
	"context"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
)

// App is the application on a chain.
//
// Its calls never overlap, except for Build on a pipelined chain, so a simple
// application needs no lock. A call's context ends when its answer can no longer
// matter. If it still does not return, the application gets no further call until
// it does, and [Status] says so; the node goes on, and Close still returns.
type App interface {
	// Build returns the payload of the block after parent, of up to [MaxBlockSize]
	// bytes. It may wait for something to propose, for half the chain's Timeout; an
	// empty payload is a block like any other. An error or a panic passes the turn.
	// What it builds may never be committed. Before the first block, parent has nothing but a Height.
	Build(ctx context.Context, parent Block) ([]byte, error)
	// Verify is called once the parent is committed, for our own blocks too. An
	// error or a panic refuses the block.
	Verify(ctx context.Context, b Block) error
	// Commit is called once for each height above Applied, in order, also for a block
	// that Verify never saw or refused here. An error or a panic stops the chain.
	Commit(ctx context.Context, b Block) error
}

// Governor is an [App] that chooses its committee. It is asked at the start and
// after each Commit, and its answer must follow from committed state alone. If
// that differs from the present committee, the next block carries it and ends the epoch.
type Governor interface {
	// Committee returns all who should rule now, in any order. An error, or a
	// committee that a network file could not have, stops the chain.
	Committee(ctx context.Context) ([]config.Member, error)
}

// ChainConfig says how to run a chain.
type ChainConfig struct {
	// Applied is the application's height, which it stores atomically with its state.
	Applied uint64
	// Pipelined lets Build be given a parent that is verified but not yet
	// committed, and run beside the other calls. It saves a message delay on each block.
	Pipelined bool
	// Timeout is how long a proposer has; 0 means one second. It grows by itself
	// while it is too short, to 64 times this.
	Timeout time.Duration
	// Interval is the least time between blocks. Waiting for it costs nobody a turn, as long
	// as all validators have the same. With an Interval, Pipelined builds no block ahead.
	Interval time.Duration
	// HaltAfter, unless it is 0, is the last height at which this node adds a block.
	// The node goes on certifying and serving the blocks up to there.
	HaltAfter uint64
	// KeepFrom, unless it is 0, is the lowest height to keep, in place of the node's retention.
	KeepFrom uint64
	// CertifyEach has the state signed at every height, and not only several times a
	// second. Give it to all validators if they use [Chain.AwaitCertified] in every block.
	// A leaver's last Commit then waits only for the old committee, and not for the new one.
	CertifyEach bool
	// StateSync makes a [Snapshotter] that has nothing start from a peer's snapshot,
	// and wait until it has found a good one.
	StateSync bool
}

// Chain is a node's running chain. It is safe for concurrent use.
type Chain struct {
	network config.NetworkID
	run     *instance.Chain
	archive *instance.Archive
	first   *config.Network
	applied *appliedHeight
}

// StartChain runs a chain for an application, until it or the node is closed. A
// node has one at a time, and starts none while a call of the last has not
// returned. On a node without a signer, only Commit and StateRoot are called.
//
// The chain begins in the epoch of the network that the node was made with. Later
// epochs are stored, so give the same network after every restart.
func (n *Node) StartChain(app App, c ChainConfig) (*Chain, error) {
	if app == nil || c.Timeout < 0 || c.Timeout > time.Hour {
		return nil, fmt.Errorf("%w: a chain needs an application, and a Timeout from 0 to an hour", ErrInvalidInput)
	}
	if c.Interval < 0 || c.Interval > 24*time.Hour {
		return nil, fmt.Errorf("%w: a chain's Interval must be from 0 to a day, and is %v", ErrInvalidInput, c.Interval)
	}
	settings := callsOf(app, n.options.signer != nil, n.first.ChainRules().Base)
	settings.Epoch, settings.Peers = n.first.Epoch, n.exchange
	settings.Applied, settings.Pipelined, settings.Timeout = c.Applied, c.Pipelined, c.Timeout
	settings.HaltAfter = c.HaltAfter
	settings.KeepFrom = c.KeepFrom
	settings.CertifyEach = c.CertifyEach
	settings.Interval = c.Interval
	settings.WallClock = n.options.wallClock
	applied := &appliedHeight{height: c.Applied}
	settings.Commit = applied.after(settings.Commit)
	settings.OnDecided = n.chainTimes.decided
	if c.StateSync {
		var err error
		if settings.StateSync, err = n.snapshots.stateSync(app, applied); err != nil {
			return nil, err
		}
	}
	run, err := n.manager.StartChain(settings)
	if err != nil {
		return nil, err
	}
	n.exchange.Serve()
	n.snapshots.serve(app, n.manager.Archive())
	return &Chain{network: n.id, run: run, archive: n.manager.Archive(), first: n.first, applied: applied}, nil
}

// Block returns the block at a height, from disk. The error wraps [ErrUndecided]
// if the chain has not come so far here, and [ErrPruned] if the block is no longer kept.
// After a crash, the last block that was committed may be undecided until peers are heard.
func (c *Chain) Block(_ context.Context, height uint64) (Block, error) {
	b, err := c.archive.Block(height)
	return blockOf(b), err
}

// Proof proves the block at a height, but nothing about the state, to someone who
// trusts the committee of an epoch. It needs no peer, except for a block of the last second, whose
// signatures it waits for. Its errors are those of [Chain.Block].
func (c *Chain) Proof(ctx context.Context, height, trustedEpoch uint64) (*BlockProof, error) {
	stretches, err := c.run.Proof(ctx, height, trustedEpoch)
	if err != nil {
		return nil, err
	}
	return proofOf(c.network, stretches), nil
}

// Done is closed when the chain has stopped.
func (c *Chain) Done() <-chan struct{} { return c.run.Done() }

// Err is nil while the chain runs, and after [Chain.Close]. Otherwise it says what
// stopped it: the application's error, [ErrPruned] if no peer has the next block
// any more, [ErrDiverged], [ErrHalted] or [ErrClosed]. Nothing is lost, and it can be started again.
func (c *Chain) Err() error { return c.run.Err() }

// Close stops the chain and leaves the node running; blocks and proofs can still
// be read. It may be called more than once, and from a callback.
func (c *Chain) Close() error {
	c.run.Close()
	return nil
}
