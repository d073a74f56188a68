package chain

import (
	"cmp"
	"fmt"
	"math"

	"github.com/ccpeer/ccpeer/internal/core/errs"
)

// SetHaltAfter names the last height at which the running chain adds a block, or none if it is 0.
func (c *Chain) SetHaltAfter(height uint64) error {
	if c.restoring != nil {
		c.restoring.config.HaltAfter = height
		c.restoring.Highest = cmp.Or(height, math.MaxUint64)
		return nil
	}
	if c.run == nil || c.run.stopped() {
		return errNotRunning
	}
	given := c.run.app.applied
	if main := &c.run.app.main; main.task.call == Commit {
		given = main.task.block.Height
	}
	if err := checkHalt(height, given); err != nil {
		return err
	}
	c.run.HaltAfter = height
	return nil
}

// KeepFrom names the lowest height to keep, in place of the retention. A height of 0 brings that back.
func (c *Chain) KeepFrom(height uint64) error {
	if c.restoring != nil {
		c.restoring.config.KeepFrom = height
		return nil
	}
	if c.run == nil || c.run.stopped() {
		return errNotRunning
	}
	c.pruner.keepFrom = height
	return nil
}

var errNotRunning = fmt.Errorf("%w: the chain has stopped, or still waits for a snapshot; give the height in its configuration instead", errs.ErrInvalidInput)

func checkHalt(height, applied uint64) error {
	if height != 0 && height < applied {
		return fmt.Errorf("%w: the chain cannot halt after height %d, as the application has been given block %d; remove the halt, or raise it",
			errs.ErrInvalidInput, height, applied)
	}
	return nil
}

// haltsAt reports whether no block may follow a height.
func (c *Config) haltsAt(height uint64) bool { return c.HaltAfter != 0 && height >= c.HaltAfter }

// belowHalt cuts a height down to the halt. A node that catches up may have stored blocks above, with their certificate.
func (c *Config) belowHalt(height uint64) uint64 {
	if c.haltsAt(height) {
		return c.HaltAfter
	}
	return height
}

// nextBuild returns the Build that is due, unless it would build ahead on the last block.
func (r *run) nextBuild() task {
	if build := r.voter.draft.build(); build.block == nil || !r.haltsAt(build.block.Height) {
		return build
	}
	return task{}
}

// haltText is what the status says of a chain that has reached its halt.
func (r *run) haltText() string {
	if !r.haltsAt(r.app.applied) {
		return ""
	}
	return fmt.Sprintf("it has halted after height %d as it was told to, and goes on certifying and serving; lift the halt to go on", r.HaltAfter)
}
