package engine

import (
	"cmp"
	"crypto/ed25519"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/checkpoints"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Engine is a node's one chain: stored, running, both or neither.
type Engine struct {
	disk      *disk.Reader
	retention uint64
	attester  func(wire.Committee) wire.Attester

	ledger  *archive.Ledger // nil if there has never been a chain
	run     *run            // nil unless it runs
	jobs    JobID
	keeper  keeper
	effects Effects
}

// New reads what the store holds of a chain, which keeps so many blocks.
func New(reader *disk.Reader, retention uint64, attester func(wire.Committee) wire.Attester) (*Engine, error) {
	ledger, err := archive.Load(reader.Source)
	return &Engine{disk: reader, retention: retention, attester: attester, ledger: ledger}, err
}

// Running reports whether the chain has been started, and has not stopped.
func (g *Engine) Running() bool { return g.run != nil }

// Wants reports whether a slot's block could still be of use.
func (g *Engine) Wants(slot uint64) bool { return g.run != nil && slot >= g.ledger.Head.Slots }

// Committee returns nil unless the chain needs an epoch to stay as it is.
func (g *Engine) Committee(epoch uint64) *chain.Committee {
	if g.ledger == nil {
		return nil
	}
	return g.ledger.Committee(epoch)
}

// Left reports whether the chain has been through an epoch of a network, and is done with it.
func (g *Engine) Left(network chain.Hash, epoch uint64) bool {
	l := g.ledger
	return l != nil && l.Network == network && epoch >= l.First && epoch < l.Saved.Certified.Epoch
}

// Resume installs the epochs that a stored chain takes part in.
func (g *Engine) Resume(h Host) error {
	if g.ledger == nil {
		return nil
	}
	for _, c := range g.ledger.Committees {
		// One that it has left is installed only to be deleted, which may have been done.
		if err := h.Install(g.ledger.Network, c); err != nil && !g.Left(g.ledger.Network, c.Epoch) {
			return fmt.Errorf("resuming the chain's epoch %d: %w", c.Epoch, err)
		}
	}
	g.keeper.leave(h, g.ledger)
	return nil
}

// Start runs the chain. First is the committee of Config.Epoch, or nil if that is not installed.
func (g *Engine) Start(now time.Duration, config Config, network chain.Hash, first *chain.Committee) error {
	switch {
	case g.run != nil:
		return fmt.Errorf("%w: this node runs a chain already; close it first", errs.ErrInvalidInput)
	case g.ledger == nil && first == nil:
		return fmt.Errorf("%w %d: a chain begins in the epoch that the node was made with, and that has been retired", errs.ErrUnknownEpoch, config.Epoch)
	case g.ledger == nil:
		g.ledger = archive.Begin(network, first)
	case config.Applied+1 < g.ledger.Floor:
		return fmt.Errorf("%w: the application is at height %d, and this node keeps blocks only from %d; "+
			"restore the application's state, or start a follower on an empty data directory", errs.ErrPruned, config.Applied, g.ledger.Floor)
	}
	config.Timeout = cmp.Or(config.Timeout, time.Second)
	attester := g.cachedAttester()
	g.run = &run{
		Config: config, ledger: g.ledger, disk: g.disk, out: &g.effects,
		app:    application{applied: config.Applied, governs: config.Governed, unasked: config.Governed, jobs: &g.jobs},
		voter:  voter{pipelined: config.Pipelined, timer: chain.NewTimer(config.Timeout)},
		notary: notary{ledger: g.ledger, attester: attester, gatherer: checkpoints.New()},
		syncer: syncer.New(g.ledger, config.Applied, attester),
		watch:  watch{levelAt: now, certifiedAt: now},
	}
	return nil
}

func (g *Engine) cachedAttester() func(*chain.Committee) wire.Attester {
	var of *chain.Committee
	var attester wire.Attester
	network, attesterOf := g.ledger.Network, g.attester
	return func(c *chain.Committee) wire.Attester {
		if c != of {
			of, attester = c, attesterOf(wire.SignersOf(network, c))
		}
		return attester
	}
}

// Stop ends the run. The slots' instances go on, and the blocks can still be read.
func (g *Engine) Stop(h Host) {
	if g.run == nil {
		return
	}
	if e := h.Slots(g.ledger.Head.Epoch); e != nil {
		e.StopFetch(g.ledger.Head.Slots)
	}
	if g.run = nil; !g.ledger.Stored() {
		g.ledger = nil
	}
}

func (g *Engine) check(h Host, err error) {
	if err != nil {
		g.Stop(h)
		g.effects.Stopped = err
	}
}

// Advance does all that the latest event has made possible, and returns what the shell is to do.
func (g *Engine) Advance(now time.Duration, h Host) (effects Effects) {
	if g.run != nil {
		g.check(h, g.run.advance(now, h))
	}
	effects, g.effects = g.effects, Effects{}
	return effects
}

// Tick looks at the timers. It must follow an Advance, as must all below.
func (g *Engine) Tick(now time.Duration, h Host) {
	if g.ledger != nil {
		g.ledger.Press()
	}
	if r := g.run; r != nil {
		r.notary.tick(now, h)
		g.keeper.prune(h, g.ledger, r.app.applied, g.retention)
		g.ask(now, h)
		g.check(h, r.syncer.Err(now))
	}
}

func (g *Engine) ask(now time.Duration, h Host) {
	r := g.run
	need := r.watch.need(now, h.Slots(r.voter.slot.Epoch), g.ledger, &r.voter)
	g.effects.Requests = append(g.effects.Requests, r.syncer.Requests(now, need)...)
}

// Heard notes that something signed with a key has come.
func (g *Engine) Heard(now time.Duration, key ed25519.PublicKey) {
	if g.run != nil {
		g.run.voter.timer.Heard(now, key)
	}
}

// Attested takes a member's signature on a checkpoint, our own included.
func (g *Engine) Attested(epoch uint64, member int, weight uint64, a *wire.Attestation) {
	if r := g.run; r != nil {
		r.watch.lead = max(r.watch.lead, a.Ref.Seq)
		r.notary.hear(epoch, member, weight, a)
	}
}

// Called takes the result of a job.
func (g *Engine) Called(h Host, result Result) {
	if g.run != nil {
		g.check(h, g.run.called(result))
	}
}

// SetPeers names the neighbours that can serve a chain.
func (g *Engine) SetPeers(now time.Duration, names []string) {
	if g.run != nil {
		g.run.syncer.SetPeers(now, names)
	}
}

// Answered takes a neighbour's answer to a request, or nil if that failed.
func (g *Engine) Answered(now time.Duration, h Host, peer string, answer *wire.SyncAnswer) {
	if r := g.run; r != nil {
		if !r.syncer.Answered(now, peer, answer) {
			r.watch.lead = 0
		}
		r.notary.gatherer.Forget(&g.ledger.Certified)
		g.ask(now, h)
	}
}

// Pressing reports whether Writes has any that should not wait for the next vote.
func (g *Engine) Pressing() bool { return g.ledger != nil && g.ledger.Pressing() }

// Writes returns the changes for the next commit. They rest on our own votes,
// which must be in the same commit or an earlier one.
func (g *Engine) Writes() []wire.Write {
	if g.ledger == nil {
		return nil
	}
	return g.ledger.Writes()
}

// Synced notes that those are on disk.
func (g *Engine) Synced(h Host) {
	if l := g.ledger; l != nil {
		before := l.Saved.Certified
		l.Synced()
		g.effects.Certified = before.Before(&l.Saved.Certified)
		g.keeper.leave(h, l)
	}
}
