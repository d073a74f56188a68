package core

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/admission"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/engine"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/peers"
	"github.com/ccpeer/ccpeer/internal/core/repair"
	"github.com/ccpeer/ccpeer/internal/core/watch"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Core is one node. It is not safe for concurrent use. Every call takes the
// time since Config.Started, which must not go back.
type Core struct {
	*shared
	epochs   *epochs
	host     chainHost
	work     work
	visitors repair.Visitors

	// Calls that end with the next commit, and with the one that is out.
	unwritten, writing []Ticket
	signerDown         bool
	downSince, retryAt time.Duration
	stopping           bool
}

// New reads the store. The core does nothing until it has a committee: see [Install].
func New(config Config) (*Core, error) {
	stored, err := disk.LoadNode(config.Store)
	if err != nil {
		return nil, err
	}
	config.Limits = config.WithDefaults()
	s := &shared{
		config:   config,
		random:   rand.New(rand.NewChaCha8(config.Seed)),
		disk:     disk.Reader{Source: config.Store},
		identity: watch.NewIdentity(stored.History, uint64(max(config.Started.UnixNano(), 0))),
	}
	s.gate = admission.New[Propose](&s.config.Limits)
	if s.chain, err = engine.New(&s.disk, config.Retention, func(c wire.Committee) wire.Attester { return config.Verifier(c) }); err != nil {
		return nil, err
	}
	all := newEpochs(s, stored.Retired)
	return &Core{shared: s, epochs: all, host: chainHost{all}, work: work{shared: s, epochs: all}}, nil
}

// Step takes in one event.
func (c *Core) Step(now time.Duration, event Event) *Effects {
	c.begin(now)
	event.happen(c)
	return c.finish()
}

// Ready returns what is to be written and sent. Call Advance before the next.
func (c *Core) Ready(now time.Duration) Ready {
	c.begin(now)
	ready := Ready{Writes: append(c.identity.Writes(), c.writes...)}
	c.writes, c.writing, c.unwritten = nil, c.unwritten, nil
	if c.halted == nil && c.disk.Err() == nil {
		for _, e := range c.epochs.installed {
			e.fill(&ready, c.stopping)
		}
		if !slices.ContainsFunc(c.epochs.installed, (*epoch).holdsOutcome) {
			ready.Writes = append(ready.Writes, c.chain.Writes()...)
		}
		ready.Envelopes = c.epochs.retired.appendNotices(ready.Envelopes, now)
	}
	if c.stopping {
		ready.Envelopes = nil
	}
	if len(ready.Writes) > 0 {
		c.counters.Syncs++
	}
	return ready
}

// Advance says that the latest Ready is on disk, and that its envelopes have
// been sent or are lost.
func (c *Core) Advance(now time.Duration) *Effects {
	c.begin(now)
	for _, ticket := range c.writing {
		c.reply(Reply{Ticket: ticket})
	}
	c.writing = nil
	for _, e := range c.epochs.installed {
		e.synced()
	}
	if c.halted == nil {
		c.chain.Synced(c.host)
	}
	return c.finish()
}

func (c *Core) begin(now time.Duration) {
	c.now = now
	c.effects.reset()
	for _, e := range c.epochs.installed {
		e.env.Now = now
	}
}

// finish does what any event may have made possible.
func (c *Core) finish() *Effects {
	if c.halted == nil {
		c.admit()
		c.effects.Chain = c.chain.Advance(c.now, c.host)
		c.work.dispatch()
	}
	if err := c.disk.Err(); err != nil {
		c.halt(StoreFailure(err))
	}
	if c.halted != nil {
		c.chain.Stop(c.host)
	}
	due := len(c.writes)+len(c.unwritten) > 0 || c.identity.Changed() || c.chain.Pressing() && c.halted == nil
	for _, e := range c.epochs.installed {
		due = due || e.outbox.Due() && c.halted == nil
	}
	c.effects.Due = c.effects.Due || due
	return &c.effects
}

// admit lets in the instances that there is room for.
func (c *Core) admit() {
	for {
		key, ok := c.gate.Next(c.epochs.mayOpen)
		if !ok {
			return
		}
		c.epochs.get(key.Epoch).callers.takeTurn(key.Ref)
	}
}

func (c *Core) tick() {
	if c.halted != nil {
		return
	}
	retry := c.signerDown && c.now >= c.retryAt
	for _, e := range c.epochs.installed {
		if e.tick(); retry && e.committee.Votes() {
			e.outbox.Beat()
		}
	}
	c.epochs.relieve()
	c.chain.Tick(c.now, c.host)
}

func (c *Core) hear(v *wire.Verified) {
	c.effects.Forward = true // a halted node still relays
	switch e := c.epochs.get(v.Epoch); {
	case e == nil:
		c.effects.Due = c.halted == nil && c.epochs.retired.hear(c.now, v)
	case v.Under != e.committee.Hash: // it was checked just before the committee was corrected
		c.effects.Forward = false
	case v.Sender == e.committee.Self:
		c.effects.Forward = false
		e.guard.replayed(v)
	case c.halted == nil:
		c.effects.Forward = e.hear(v)
	}
}

func (c *Core) answer(asked Asked) {
	if c.halted != nil {
		return
	}
	c.visitors.Serve(c.now, asked.Observer, func(allowance *limits.Allowance) {
		if e := c.epochs.get(asked.Epoch); e != nil {
			c.effects.Answer = e.answerObserver(allowance, asked.Request)
		} else {
			allowance.Spend(limits.UnitsToSign)
			c.effects.Answer = c.epochs.retired.answer(asked.Epoch)
		}
	})
}

// call hands a call to its epoch, if the instance is well named and not pruned.
func (c *Core) call(call Call, serve func(*callers)) {
	if call.Key.Lane.Op == wire.OpChain {
		c.fail(call.Ticket, fmt.Errorf("%w: the slots of a chain take no calls; start a chain, or use the operation block", errs.ErrInvalidInput))
	} else if e, err := c.epochs.of(call.Key); err != nil {
		c.fail(call.Ticket, err)
	} else {
		serve(e.callers)
	}
}

func (c *Core) cancel(call Call) {
	if e := c.epochs.get(call.Key.Epoch); e != nil {
		e.callers.cancel(call)
	}
}

func (c *Core) replyOnDisk(ticket Ticket, err error) {
	if err != nil {
		c.fail(ticket, err)
	} else {
		c.unwritten = append(c.unwritten, ticket)
	}
}

// signed bears with a signer that fails, as remote ones drop out for a moment.
func (c *Core) signed(result Signed) {
	switch {
	case result.Err == nil && c.signerDown:
		c.signerDown = false
		c.notice("the signer works again")
		for _, e := range c.epochs.installed {
			e.resendAll()
		}
	case result.Err == nil:
	case !c.signerDown:
		c.signerDown, c.downSince = true, c.now-result.Took
		c.notice(fmt.Sprintf("the signer failed, and is tried again for %v: %v", c.config.SignerPatience, result.Err))
	}
	c.retryAt = c.now + peers.MinPatience
	if c.signerDown && c.now-c.downSince >= c.config.SignerPatience {
		c.halt(fmt.Errorf("the signer failed for %v; repair it and restart: %w", c.config.SignerPatience, result.Err))
	}
}
