package core

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Config is what a core is made from.
type Config struct {
	agreement.Config
	// Blocks says what the chain keeps. Its number of blocks is Retention if it is 0.
	Blocks chain.Retention
}

// Core is one node. It is not safe for concurrent use. Every call takes the
// time since Config.Started, which must not go back.
type Core struct {
	agreement *agreement.Node
	chain     *chain.Chain
	host      *host
	effects   Effects
	out       agreement.Ready // the one that is out
}

// Effects are what the shell is to do at once. They are good until the next call.
type Effects struct {
	agreement.Effects
	Chain chain.Effects
}

// New reads the store. The core does nothing until it has a committee: see [Install].
func New(config Config) (_ *Core, err error) {
	config.Limits = config.WithDefaults()
	if config.Blocks.Blocks == 0 {
		config.Blocks.Blocks = config.Retention
	}
	reader := &disk.Reader{Source: config.Store}
	c := &Core{}
	c.host = &host{core: c, disk: reader, verifier: config.Verifier, key: config.Key}
	c.chain, err = chain.New(c.host, reader, config.Blocks, config.Verifier)
	if err != nil {
		return nil, err
	}
	c.chain.SetClock(config.Started.UnixNano())
	policy := agreement.Policy{Op: wire.OpChain, Active: c.chain.Active}
	c.agreement, err = agreement.New(config.Config, policy, reader, &c.effects.Effects)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Step takes in one event.
func (c *Core) Step(now time.Duration, event Event) *Effects {
	c.begin(now)
	event.happen(c)
	return c.finish()
}

// Ready returns what is to be written and sent. Call Advance before the next.
func (c *Core) Ready(now time.Duration) agreement.Ready {
	c.begin(now)
	ready, complete := c.agreement.Ready(c.chain.Pressing())
	if complete { // The chain's writes rest on our votes, and share their sync.
		ready.Writes = append(ready.Writes, c.chain.Writes()...)
	}
	c.out = ready
	return ready
}

// Advance says that the latest Ready is on disk, and that its envelopes have been sent or are lost.
func (c *Core) Advance(now time.Duration) *Effects {
	c.begin(now)
	c.agreement.Synced(len(c.out.Writes) > 0)
	if c.running() {
		for _, sent := range c.out.Envelopes {
			if own := c.agreement.Committee(sent.Epoch); own != nil {
				c.chain.Sent(own, sent.Envelope)
			}
		}
		c.chain.Synced()
	}
	c.out = agreement.Ready{}
	return c.finish()
}

func (c *Core) running() bool { return c.agreement.Halted() == nil }

func (c *Core) begin(now time.Duration) {
	c.host.now = now
	c.agreement.Begin(now)
	c.chain.Begin(now)
}

// finish does what any event may have made possible.
func (c *Core) finish() *Effects {
	if !c.running() {
		c.chain.End()
	}
	c.effects.Chain = c.chain.Finish()
	c.agreement.Finish()
	c.effects.Due = c.effects.Due || (c.chain.Pressing() && c.running())
	return &c.effects
}

func (c *Core) tick() {
	if c.running() {
		c.agreement.Tick()
		c.chain.Tick()
	}
}

func (c *Core) hear(v *wire.Verified) {
	if from, fresh := c.agreement.Hear(v); from != nil && c.running() {
		c.chain.Hear(from, v, fresh)
	}
}

// View answers questions about a core, and changes nothing in it.
type View struct {
	agreement.View
	chain *chain.Chain
	now   time.Duration
}

// View returns a view that is good until the core's next call.
func (c *Core) View(now time.Duration) View { return View{c.agreement.View(now), c.chain, now} }

// Chain reports on the chain, unless none runs.
func (v View) Chain() (chain.Status, bool) { return v.chain.Status(v.now) }

// Restoring reports whether state sync is under way.
func (v View) Restoring() bool { return v.chain.Restorer() != nil }
