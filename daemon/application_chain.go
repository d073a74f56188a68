package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer"
)

const stateSyncAdvice = "to begin from a peer's snapshot, remove the folder " + applicationDir + " in the data directory, and start with --state-sync"

func (d *Daemon) runApplication(_ context.Context, o Options) error {
	if d.application == nil {
		return nil
	}
	c := d.service.Config
	c.Timeout = cmp.Or(o.Settings.BlockTimeout, c.Timeout)
	c.HaltAfter = cmp.Or(o.Settings.HaltAfter, c.HaltAfter)
	c.StateSync = c.StateSync || o.Settings.StateSync
	if err := d.startChain(c); err != nil {
		return err
	}
	d.onClose(func() error { return d.Chain().Close() })
	_, restores := d.service.App.(ccpeer.Snapshotter)
	couldSync := restores && !c.StateSync
	// A peer with a disk may be meant to have every block, so its operator chooses.
	d.advisesStateSync = couldSync && d.dataDir != ""
	d.background(func(ctx context.Context) {
		if couldSync && d.dataDir == "" {
			d.fallBackOnSnapshot(ctx, c)
		}
		d.reportStop(ctx)
	})
	return nil
}

func (d *Daemon) startChain(c ccpeer.ChainConfig) error {
	chain, err := d.Node.StartChain(d.service.App, c)
	if err == nil {
		d.chain.running.Store(chain)
	}
	return err
}

// snapshotPatience is how long an observer that has turned to state sync waits for a first offer.
const snapshotPatience = 10 * time.Second

// fallBackOnSnapshot starts the chain again with state sync, if peers no longer keep its first block.
// Anyone can say so, and therefore it goes back to asking for blocks while no snapshot is on offer.
func (d *Daemon) fallBackOnSnapshot(ctx context.Context, c ccpeer.ChainConfig) {
	for d.awaitPruned(ctx, c.Applied+1) {
		log.Warn("peers say that they no longer keep the chain's first blocks, so this observer looks for a snapshot")
		if !d.restartChain(c, true) || d.awaitSnapshot(ctx) || !d.restartChain(c, false) {
			return
		}
	}
}

// awaitPruned reports whether peers call a block pruned before it has come.
func (d *Daemon) awaitPruned(ctx context.Context, height uint64) (pruned bool) {
	chain := d.Chain()
	waitFor(ctx, func() (settled bool) {
		if _, err := chain.Block(ctx, height); !errors.Is(err, ccpeer.ErrUndecided) {
			return true
		}
		status := d.Node.Status().Chain
		pruned = errors.Is(chain.Err(), ccpeer.ErrPruned) || (status != nil && status.Offered > 0)
		return pruned || chain.Err() != nil
	})
	return pruned
}

// awaitSnapshot reports false if the application is still untouched once the patience is over.
func (d *Daemon) awaitSnapshot(ctx context.Context) bool {
	waiting, cancel := context.WithTimeout(ctx, snapshotPatience)
	defer cancel()
	begun := func() bool {
		status := d.Node.Status().Chain
		return status == nil || status.Target > 0
	}
	return waitFor(waiting, begun) || begun() || ctx.Err() != nil
}

func (d *Daemon) restartChain(c ccpeer.ChainConfig, stateSync bool) (started bool) {
	c.StateSync = stateSync
	err := errors.Join(d.Chain().Close(), d.startChain(c))
	if err != nil {
		log.Errorf("starting the chain again: %v", err)
	}
	return err == nil
}

// reportStop keeps the process up when the chain stops, as for a halted node.
func (d *Daemon) reportStop(ctx context.Context) {
	select {
	case <-ctx.Done():
		return
	case <-d.Chain().Done():
	}
	why := cmp.Or(d.Chain().Err(), ccpeer.ErrClosed)
	if errors.Is(why, ccpeer.ErrPruned) && d.advisesStateSync {
		why = fmt.Errorf("%w; %s", why, stateSyncAdvice)
	}
	d.chain.stop(why)
}
