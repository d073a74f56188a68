package core

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/blocks"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/engine"
	"github.com/ccpeer/ccpeer/internal/core/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Event is one of the types in this file.
type Event interface{ happen(*Core) }

// What the network brings.
type (
	// Heard is a member's envelope. Our own must not come back, except by way of another peer.
	Heard struct{ *wire.Verified }
	// Asked is an observer's request, which [Effects.Answer] answers.
	Asked struct {
		Observer string
		Epoch    uint64
		Request  *wire.Request
	}
)

// Ticket names a call, and its one [Reply]. The shell picks it.
type Ticket uint64

// Call is what the calls about one instance have in common.
type Call struct {
	Ticket Ticket
	Key    wire.Key
}

// What callers want.
type (
	// Propose gives an input. The reply comes once there is room for the instance
	// or, with Wait, once it has an outcome.
	Propose struct {
		Call
		Input  protocol.Value
		Digest wire.Digest // of Input, if that is a block
		Wait   bool
	}
	// Await waits for an outcome, and gives no input.
	Await struct{ Call }
	// FetchBlock wants the bytes of a decided block.
	FetchBlock struct{ Call }
	// Certify wants the signatures for a certificate.
	Certify struct{ Call }
	// Withdraw gives up an undecided instance.
	Withdraw struct{ Call }
	// Cancel ends the wait of an earlier call, which then gets no reply.
	Cancel struct{ Call }

	// Install adds a committee. Stored comes from [disk.LoadEpoch], unless the epoch is installed.
	Install struct {
		Ticket    Ticket
		Committee committee.Spec
		Stored    *disk.Epoch
	}
	// Retire deletes an epoch for good.
	Retire struct {
		Ticket Ticket
		Epoch  uint64
	}
)

// What came of work.
type (
	// Tossed answers a [CoinJob].
	Tossed struct {
		Job    CoinJob
		Result voting.CoinResult
		Err    error
	}
	// Checked answers a [CheckJob], also one that was cancelled.
	Checked struct {
		Job      CheckJob
		Accepted bool
	}
	// Signed says how the signer did. What it failed to sign is lost, which repair makes good.
	Signed struct {
		Err  error
		Took time.Duration
	}
	// Failed halts the node: its disk has failed, or its signer has the wrong key.
	Failed struct{ Err error }
)

// What concerns the chain.
type (
	// StartChain gets its reply at once.
	StartChain struct {
		Ticket Ticket
		engine.Config
	}
	// StopChain leaves the jobs that are out for the shell to cancel.
	StopChain struct{}
	// Called answers an [engine.Job].
	Called struct{ engine.Result }
	// Neighbours are the peers that can be asked for the chain, in a fixed order.
	Neighbours struct{ Peers []string }
	// Answered ends a request to one of them. Answer is nil if it failed.
	Answered struct {
		Peer   string
		Answer *wire.SyncAnswer
	}
)

// What time brings.
type (
	// Tick is the only timer, due about every [limits.TickInterval].
	Tick struct{}
	// Stop has the next Ready write all that is left, and send nothing.
	Stop struct{}
)

// CoinJob is a pairing for the epoch's coin.
type CoinJob struct {
	Key wire.Key
	voting.CoinWork
}

// CheckJob is a block for the application to check.
type CheckJob struct {
	ID    blocks.CheckID
	Key   wire.Key
	Block []byte
}

func (e Heard) happen(c *Core)      { c.hear(e.Verified) }
func (e Asked) happen(c *Core)      { c.answer(e) }
func (e Propose) happen(c *Core)    { c.call(e.Call, func(to *callers) { to.propose(e, false) }) }
func (e Await) happen(c *Core)      { c.call(e.Call, func(to *callers) { to.await(e.Call) }) }
func (e FetchBlock) happen(c *Core) { c.call(e.Call, func(to *callers) { to.fetchBlock(e.Call) }) }
func (e Certify) happen(c *Core)    { c.call(e.Call, func(to *callers) { to.certify(e.Call) }) }
func (e Withdraw) happen(c *Core)   { c.call(e.Call, func(to *callers) { to.withdraw(e.Call) }) }
func (e Cancel) happen(c *Core)     { c.cancel(e.Call) }
func (e Install) happen(c *Core)    { c.replyOnDisk(e.Ticket, c.host.installAsked(e.Committee, e.Stored)) }
func (e Retire) happen(c *Core)     { c.replyOnDisk(e.Ticket, c.host.retireAsked(e.Epoch)) }
func (e Tossed) happen(c *Core)     { c.work.tossed(e) }
func (e Checked) happen(c *Core)    { c.work.checked(e) }
func (e Signed) happen(c *Core)     { c.signed(e) }
func (e Failed) happen(c *Core)     { c.halt(e.Err) }
func (e StartChain) happen(c *Core) { c.reply(Reply{Ticket: e.Ticket, Err: c.host.start(e.Config)}) }
func (StopChain) happen(c *Core)    { c.chain.Stop(c.host) }
func (e Called) happen(c *Core)     { c.chain.Called(c.host, e.Result) }
func (e Neighbours) happen(c *Core) { c.chain.SetPeers(c.now, e.Peers) }
func (e Answered) happen(c *Core)   { c.chain.Answered(c.now, c.host, e.Peer, e.Answer) }
func (Tick) happen(c *Core)         { c.tick() }
func (Stop) happen(c *Core)         { c.stopping = true }
