package chain

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// Config is what a chain is started with.
type Config struct {
	Epoch     uint64 // in which the chain begins, unless the store holds it
	Applied   uint64
	Pipelined bool
	Governed  bool // the application chooses the committee
	Timeout   time.Duration
}

// Chain is a node's one chain: stored, running, both or neither. Each step of its
// owner is a call of Begin, any other calls, and then Finish.
type Chain struct {
	shell    shell
	host     Host
	verifier func(wire.Committee) committee.Verifier

	ledger *archive.Ledger // nil if there has never been a chain
	run    *run            // nil unless it runs, or winds down
	server server
	pruner pruner
}

// New reads what the store holds of a chain.
func New(host Host, reader *disk.Reader, retention Retention, verifier func(wire.Committee) committee.Verifier) (*Chain, error) {
	ledger, err := archive.Load(reader.Source)
	c := &Chain{shell: shell{disk: reader}, host: host, verifier: verifier, ledger: ledger, pruner: pruner{Retention: retention}}
	c.server = newServer(&c.shell, host)
	return c, err
}

// Begin starts a step.
func (c *Chain) Begin(now time.Duration) { c.shell.now = now }

// Finish does all that the step has made possible, and returns what the shell is to do.
func (c *Chain) Finish() (effects Effects) {
	if c.run != nil {
		c.check(c.run.advance())
	}
	if c.run != nil && c.run.woundDown() {
		c.End()
	}
	effects = c.shell.effects
	c.shell.effects = Effects{}
	return effects
}

// Active reports whether the head follows the slots' outcomes.
func (c *Chain) Active() bool { return c.run != nil }

// Committee returns nil unless the chain needs an epoch to stay as it is.
func (c *Chain) Committee(epoch uint64) *rules.Committee {
	if c.ledger == nil {
		return nil
	}
	return c.ledger.Committee(epoch)
}

// Left reports whether the chain has been through an epoch of a network, and is done with it.
func (c *Chain) Left(network rules.Hash, epoch uint64) bool {
	l := c.ledger
	return l != nil && l.Network == network && epoch >= l.First && epoch < l.Saved.Certified.Epoch
}

// Resume installs the epochs that a stored chain takes part in.
func (c *Chain) Resume() error {
	if c.ledger == nil {
		return nil
	}
	for _, members := range c.ledger.Committees {
		// One that it has left is installed only to be deleted, which may have been done.
		err := c.host.Install(c.ledger.Network, members)
		if err != nil && !c.Left(c.ledger.Network, members.Epoch) {
			return fmt.Errorf("resuming the chain's epoch %d: %w", members.Epoch, err)
		}
	}
	leaveOldEpochs(c.host, c.ledger)
	return nil
}

// Start runs the chain. First is the committee of Config.Epoch, or nil if that is not installed.
func (c *Chain) Start(config Config, network rules.Hash, first *rules.Committee) error {
	if err := c.mayStart(config, first); err != nil {
		return err
	}
	c.End()
	if c.ledger == nil {
		c.ledger = archive.Begin(network, first)
	}
	config.Timeout = cmp.Or(config.Timeout, time.Second)
	network = c.ledger.Network
	verifier := func(of *rules.Committee) committee.Verifier { return c.verifier(wire.SignersOf(network, of)) }
	c.run = newRun(config, &c.shell, c.host, c.ledger, verifier)
	return nil
}

func (c *Chain) mayStart(config Config, first *rules.Committee) error {
	switch {
	case c.run != nil && !c.run.stopped():
		return fmt.Errorf("%w: this node runs a chain already; close it first", errs.ErrInvalidInput)
	case c.ledger == nil && first == nil:
		return fmt.Errorf("%w %d: a chain begins in the epoch that the node was made with, and that has been retired", errs.ErrUnknownEpoch, config.Epoch)
	case c.ledger == nil && first.Epoch > 0 && first.Rules.V2():
		return fmt.Errorf("%w: the data directory has no chain, and the network file is of epoch %d, so this would begin a second chain; "+
			"give the network's first file, as the node learns later epochs from its peers", errs.ErrInvalidInput, first.Epoch)
	case c.ledger != nil && config.Applied+1 < c.ledger.Floor:
		return fmt.Errorf("%w: the application is at height %d, and this node keeps blocks only from %d; "+
			"restore the application's state, or start a follower on an empty data directory", errs.ErrPruned, config.Applied, c.ledger.Floor)
	}
	return nil
}

// Stop ends the calls of the application, and the votes for new blocks. The chain
// then winds down, so that what has been committed becomes provable.
func (c *Chain) Stop() {
	switch {
	case c.run == nil || c.run.stopped():
	case c.ledger.Stored():
		c.run.stop()
	default:
		c.End()
	}
}

// End stops the chain with no winding down. The blocks can still be read and served.
func (c *Chain) End() {
	if c.run == nil {
		return
	}
	c.run.end()
	c.run = nil
	if !c.ledger.Stored() {
		c.ledger = nil
	}
}

// check ends the chain after a fault that it cannot go on from.
func (c *Chain) check(err error) {
	if err == nil {
		return
	}
	if !c.run.stopped() {
		c.shell.effects.Stopped = err
	}
	c.End()
}

// Tick looks at the timers.
func (c *Chain) Tick() {
	if c.ledger != nil {
		c.ledger.Press()
	}
	if c.run != nil {
		c.pruner.prune(c.host, c.ledger, c.run.app.applied)
		c.check(c.run.tick())
	}
}

// Hear takes what another member's envelope says beside its votes. Fresh says that it is no replay.
func (c *Chain) Hear(from *committee.Committee, v *wire.Verified, fresh bool) {
	if fresh {
		c.server.hear(from, v, c.run.held)
	}
	if c.run != nil {
		c.run.hear(from, v, fresh)
	}
}

// Sent takes an envelope of our own, once its attestations have been signed.
func (c *Chain) Sent(own *committee.Committee, e *wire.Envelope) {
	if c.run != nil {
		c.run.attested(own, e)
	}
}

// Called takes the result of a job. An error of Commit or Committee stops the chain.
func (c *Chain) Called(result Result) {
	if c.run == nil || c.run.stopped() {
		return
	}
	if err := c.run.called(result); err != nil {
		c.shell.effects.Stopped = err
		c.Stop()
	}
}

// Done takes the result of work.
func (c *Chain) Done(d Done) { d.finish() }

// SetNeighbours names the peers that can serve a chain.
func (c *Chain) SetNeighbours(all []syncer.Neighbour) {
	if c.run != nil {
		c.run.syncer.SetNeighbours(c.shell.now, all)
	}
}

// Receiving notes how many bytes of an answer have come.
func (c *Chain) Receiving(request uint64, bytes int) {
	if c.run != nil {
		c.run.syncer.Receiving(request, bytes)
	}
}

// Answered takes what came of a request to a neighbour.
func (c *Chain) Answered(answer syncer.Checked) {
	if c.run != nil {
		c.run.answered(answer)
	}
}

// Damaged has a stored block fetched again, whose body cannot be read.
func (c *Chain) Damaged(h rules.Header) {
	if c.run != nil {
		c.run.repair(h)
	}
}

// Pressing reports whether Writes has any that should not wait for the next vote.
func (c *Chain) Pressing() bool { return c.ledger != nil && c.ledger.Pressing() }

// Writes returns the changes for the next commit. They rest on our own votes,
// which must be in the same commit or an earlier one.
func (c *Chain) Writes() []wire.Write {
	if c.ledger == nil {
		return nil
	}
	return c.ledger.Writes()
}

// Synced notes that those are on disk.
func (c *Chain) Synced() {
	if l := c.ledger; l != nil {
		before := l.Saved.Certified
		l.Synced()
		c.shell.effects.Certified = before.Before(&l.Saved.Certified)
		leaveOldEpochs(c.host, l)
	}
}
