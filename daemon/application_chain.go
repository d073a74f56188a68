package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"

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

// fallBackOnSnapshot starts the chain again with state sync, if peers no longer keep its first block.
func (d *Daemon) fallBackOnSnapshot(ctx context.Context, c ccpeer.ChainConfig) {
	chain := d.Chain()
	pruned := false
	waitFor(ctx, func() (settled bool) {
		if _, err := chain.Block(ctx, c.Applied+1); !errors.Is(err, ccpeer.ErrUndecided) {
			return true
		}
		status := d.Node.Status().Chain
		pruned = errors.Is(chain.Err(), ccpeer.ErrPruned) || (status != nil && status.Offered > 0)
		return pruned || chain.Err() != nil
	})
	if !pruned {
		return
	}
	log.Warn("no peer keeps the chain's first blocks, so this observer begins from a snapshot")
	c.StateSync = true
	if err := errors.Join(chain.Close(), d.startChain(c)); err != nil {
		log.Errorf("starting the chain from a snapshot: %v", err)
	}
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
