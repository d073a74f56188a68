package chain

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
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
	StateSync bool // an application that has nothing begins with a snapshot
	Stateful  bool // the application gives its state root
	Timeout   time.Duration
	Interval  time.Duration // the least time between blocks
	// HaltAfter and KeepFrom are heights, or 0: see [Chain.SetHaltAfter] and [Chain.KeepFrom].
	HaltAfter, KeepFrom uint64
	CertifyEach         bool // every height's state is signed
	// Key is our own, or nil. The core sets it.
	Key ed25519.PublicKey
}

// Chain is a node's one chain: stored, running, both or neither. Each step of its
// owner is a call of Begin, any other calls, and then Finish.
type Chain struct {
	shell    shell
	host     Host
	verifier func(wire.Committee) committee.Verifier

	ledger    *archive.Ledger // nil if there has never been a chain
	states    *state.Ledger   // nil until a chain of version 2 has been started
	run       *run            // nil unless it runs, or winds down
	restoring *restoration    // nil unless state sync is under way
	mark      restoreMark
	server    server
	pruner    pruner
}

// New reads what the store holds of a chain.
func New(host Host, reader *disk.Reader, retention Retention, verifier func(wire.Committee) committee.Verifier) (*Chain, error) {
	ledger, ledgerErr := archive.Load(reader.Source)
	marked, markErr := archive.Archive{Source: reader.Source}.Restoring()
	c := &Chain{shell: shell{disk: reader}, host: host, verifier: verifier, ledger: ledger, pruner: pruner{Retention: retention}}
	c.server = newServer(&c.shell, host)
	c.mark = restoreMark{wanted: marked, saving: marked, saved: marked}
	return c, errors.Join(ledgerErr, markErr)
}

// Begin starts a step.
func (c *Chain) Begin(now time.Duration) { c.shell.now = now }

// Finish does all that the step has made possible, and returns what the shell is to do.
func (c *Chain) Finish() (effects Effects) {
	if c.restoring != nil {
		c.restore()
	}
	if c.run != nil {
		c.check(c.run.advance())
	}
	if c.run != nil && !c.run.stopped() && c.run.roots.err() != nil {
		c.shell.effects.Stopped = c.run.roots.err()
		c.Stop()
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
	if c.needsSnapshot(config, first) {
		return c.beginRestore(config, network, first)
	}
	if err := c.fitsApplication(config, first); err != nil {
		return err
	}
	c.End()
	c.mark.wanted = false
	if c.ledger == nil {
		c.ledger = archive.Begin(network, first)
	}
	v2 := c.ledger.Head.Committee.Rules.V2()
	if v2 && c.states == nil {
		var err error
		if c.states, err = state.Load(c.shell.disk, c.rules(first).Base); err != nil {
			return err
		}
	}
	config.Stateful = config.Stateful && v2
	c.pruner.keepFrom = config.KeepFrom
	config.Timeout = cmp.Or(config.Timeout, time.Second)
	network = c.ledger.Network
	verifier := func(of *rules.Committee) committee.Verifier { return c.verifier(wire.SignersOf(network, of)) }
	c.run = newRun(config, &c.shell, c.host, c.ledger, verifier)
	if v2 {
		c.run.roots = newRoots(c.run, c.states, c.verifier)
	}
	return nil
}

func (c *Chain) mayStart(config Config, first *rules.Committee) error {
	switch {
	case c.restoring != nil, c.run != nil && !c.run.stopped():
		return fmt.Errorf("%w: this node runs a chain already; close it first", errs.ErrInvalidInput)
	case c.ledger == nil && first == nil:
		return fmt.Errorf("%w %d: a chain begins in the epoch that the node was made with, and that has been retired", errs.ErrUnknownEpoch, config.Epoch)
	case c.ledger == nil && first.Epoch > 0 && first.Rules.V2():
		return fmt.Errorf("%w: the data directory has no chain, and the network file is of epoch %d, so this would begin a second chain; "+
			"give the network's first file, as the node learns later epochs from its peers", errs.ErrInvalidInput, first.Epoch)
	}
	return nil
}

// fitsApplication says why the chain cannot go on from the application's height.
func (c *Chain) fitsApplication(config Config, first *rules.Committee) error {
	switch {
	case config.Applied < c.rules(first).Base:
		return fmt.Errorf("%w: the chain begins at height %d, and the application is at height %d; "+
			"give it the state from which the chain was relaunched, and that state's height as Applied", errs.ErrInvalidInput, c.rules(first).FirstHeight(), config.Applied)
	case c.ledger != nil && config.Applied+1 < c.ledger.Floor:
		return fmt.Errorf("%w: the application is at height %d, and this node keeps blocks only from %d; "+
			"restore the application's state, or start a follower on an empty data directory", errs.ErrPruned, config.Applied, c.ledger.Floor)
	}
	return checkHalt(config.HaltAfter, config.Applied)
}

// rules returns those of the stored chain, or else of the one that would begin.
func (c *Chain) rules(first *rules.Committee) rules.Rules {
	if c.ledger != nil {
		return c.ledger.Head.Committee.Rules
	}
	return first.Rules
}

// Stop ends the calls of the application, and the votes for new blocks. The chain
// then winds down, so that what has been committed becomes provable.
func (c *Chain) Stop() {
	c.restoring = nil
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
	c.restoring = nil
	if c.run == nil {
		return
	}
	c.run.end()
	c.run = nil
	if !c.ledger.Stored() {
		c.ledger = nil
		c.states = nil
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
	if c.run != nil && c.run.roots.mayPrune() {
		c.pruner.prune(c.shell.now, c.host, c.ledger, c.states, c.run.app.applied)
	}
	if c.run != nil {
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
	if c.run == nil {
		return
	}
	if c.run.stopped() { // A Commit that has closed the chain still has a root to be certified.
		c.run.app.finish(result)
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
	if c.restoring != nil {
		c.restoring.Receiving(request, bytes)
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
func (c *Chain) Pressing() bool {
	return c.mark.wanted != c.mark.saving || (c.ledger != nil && c.ledger.Pressing()) || (c.storesStates() && c.states.Pressing())
}

// storesStates keeps a chain that has had no slot from leaving anything in the store.
func (c *Chain) storesStates() bool { return c.states != nil && c.ledger.Stored() }

// Writes returns the changes for the next commit. They rest on our own votes,
// which must be in the same commit or an earlier one.
func (c *Chain) Writes() []wire.Write {
	writes := c.mark.writes()
	if c.ledger != nil {
		writes = append(writes, c.ledger.Writes()...)
	}
	if c.storesStates() {
		writes = append(writes, c.states.Writes()...)
	}
	return writes
}

// Synced notes that those are on disk.
func (c *Chain) Synced() {
	c.mark.saved = c.mark.saving
	if l := c.ledger; l != nil {
		before := l.Saved.Certified
		l.Synced()
		c.shell.effects.Certified = before.Before(&l.Saved.Certified)
		leaveOldEpochs(c.host, l)
	}
	if c.states != nil && c.states.Synced() {
		c.shell.effects.Certified = true
	}
}
