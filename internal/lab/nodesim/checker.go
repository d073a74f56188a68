package nodesim

import (
	"bytes"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// checker is the application's block check. In the storm it is slow, refuses good
// blocks or never answers. Bad blocks it refuses, or waits on for as long as it
// may. It may also wait for the block's parent.
type checker struct {
	n       *node
	running []agreement.CheckJob
}

func isValid(block []byte) bool { return bytes.HasPrefix(block, []byte("block")) }

func (c *checker) take(effects *core.Effects) {
	for _, job := range effects.Checks {
		c.running = append(c.running, job)
		c.begin(job)
	}
	for _, id := range effects.Cancelled {
		c.n.later(c.n.w.upTo(time.Millisecond), func() { c.end(id, false) })
	}
	if c.n.honest {
		c.n.w.referee.checking(c.n, len(c.running)-len(effects.Cancelled))
	}
}

func (c *checker) begin(job agreement.CheckJob) {
	w, took, valid := c.n.w, c.n.w.upTo(10*time.Millisecond), isValid(job.Block)
	switch {
	case !valid && job.Key.Seq%2 == 0: // it waits until it is cancelled
		return
	case w.calm():
	case w.unready || w.oneIn(10):
		valid = false
	case w.oneIn(20): // it never returns
		c.running = c.running[:len(c.running)-1]
		return
	case w.oneIn(5):
		took = w.upTo(3 * w.limits.BlockTimeout)
	}
	var answer func()
	answer = func() {
		if c.index(job.ID) >= 0 && c.lacksParent(job.Key) {
			c.n.later(200*time.Millisecond, answer)
		} else {
			c.end(job.ID, valid)
		}
	}
	c.n.later(took, answer)
}

func (c *checker) lacksParent(key wire.Key) bool {
	return c.n.w.needParent && slices.ContainsFunc(c.n.app.calls, func(parent *call) bool {
		return parent.key.EpochLane() == key.EpochLane() && parent.key.Seq < key.Seq && parent.state <= awaitingOutcome
	})
}

func (c *checker) index(id blocks.CheckID) int {
	return slices.IndexFunc(c.running, func(job agreement.CheckJob) bool { return job.ID == id })
}

func (c *checker) end(id blocks.CheckID, accepted bool) {
	if i := c.index(id); i >= 0 {
		job := c.running[i]
		c.running = slices.Delete(c.running, i, i+1)
		if accepted && c.n.honest {
			c.n.w.referee.accepted(job)
		}
		c.n.step(core.Checked{Job: job, Accepted: accepted})
	}
}
