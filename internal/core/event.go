package core

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/snapshots"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// Event is one of the types in this file.
type Event interface{ happen(*Core) }

// What the network brings.
type (
	// Heard is a member's envelope. Our own must not come back, except by way of another peer.
	Heard struct{ *wire.Verified }
	// Asked is an observer's request, which [agreement.Effects.Answer] answers.
	Asked struct {
		Observer string
		Epoch    uint64
		Request  *wire.Request
	}
)

// What callers want. [agreement.Node] says what each does.
type (
	// Propose gives an input.
	Propose agreement.Propose
	// Await waits for an outcome, and gives no input.
	Await struct{ agreement.Call }
	// FetchBlock wants the bytes of a decided block.
	FetchBlock struct{ agreement.Call }
	// Certify wants the signatures for a certificate.
	Certify struct{ agreement.Call }
	// Withdraw gives up an undecided instance.
	Withdraw struct{ agreement.Call }
	// Cancel ends the wait of an earlier call, which then gets no reply.
	Cancel struct{ agreement.Call }

	// Install adds a committee. Stored comes from [disk.LoadEpoch], unless the epoch is installed.
	Install struct {
		Ticket    agreement.Ticket
		Committee committee.Spec
		Stored    *disk.Epoch
	}
	// Retire deletes an epoch for good.
	Retire struct {
		Ticket agreement.Ticket
		Epoch  uint64
	}
)

// What came of work.
type (
	// Tossed answers an [agreement.CoinJob].
	Tossed agreement.Tossed
	// Checked answers an [agreement.CheckJob], also one that was cancelled.
	Checked agreement.Checked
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
		Ticket agreement.Ticket
		chain.Config
	}
	// StopChain leaves the jobs that are out for the shell to cancel. Work and requests go on.
	StopChain struct{}
	// HaltAfter gets its reply at once: see [chain.Chain.SetHaltAfter].
	HaltAfter struct{ Height uint64 }
	// KeepFrom gets its reply at once: see [chain.Chain.KeepFrom].
	KeepFrom struct{ Height uint64 }
	// Called answers a [chain.Job].
	Called struct{ chain.Result }
	// Worked answers a [chain.Work].
	Worked struct{ chain.Done }
	// Neighbours are the peers that can be asked for the chain, in a fixed order.
	Neighbours struct{ Peers []syncer.Neighbour }
	// Receiving says how many bytes of a neighbour's answer have come so far.
	Receiving struct {
		Request uint64
		Bytes   int
	}
	// Answered ends a request: see [syncer.Request.Check].
	Answered struct{ syncer.Checked }
	// Damaged names a stored block whose body could not be read.
	Damaged struct{ rules.Header }
)

// What concerns state sync: see [snapshots.Restorer].
type (
	// SnapshotPeers are the neighbours that serve snapshots, in a fixed order.
	SnapshotPeers struct{ Peers []syncer.Neighbour }
	// SnapshotAnswered ends a request to one of them. Its bytes are told by [Receiving].
	SnapshotAnswered struct{ snapshots.Checked }
	// ChunkTaken says that a call of Restore has taken one more chunk.
	ChunkTaken struct{ ID uint64 }
	// Restored ends that call, with the root that the application then has.
	Restored struct {
		ID   uint64
		Root []byte
		Err  error
	}
)

// What time brings.
type (
	// Clock says what the wall clock would have read at Config.Started, in nanoseconds since 1970.
	// That changes when the clock is set. Only the times of a chain's blocks depend on it.
	Clock struct{ AtZero int64 }
	// Tick is the only timer, due about every [limits.TickInterval].
	Tick struct{}
	// Stop has the next Ready write all that is left, and send nothing.
	Stop struct{}
)

func (e Heard) happen(c *Core)      { c.hear(e.Verified) }
func (e Asked) happen(c *Core)      { c.agreement.Answer(e.Observer, e.Epoch, e.Request) }
func (e Propose) happen(c *Core)    { c.agreement.Propose(agreement.Propose(e)) }
func (e Await) happen(c *Core)      { c.agreement.Await(e.Call) }
func (e FetchBlock) happen(c *Core) { c.agreement.FetchBlock(e.Call) }
func (e Certify) happen(c *Core)    { c.agreement.Certify(e.Call) }
func (e Withdraw) happen(c *Core)   { c.agreement.Withdraw(e.Call) }
func (e Cancel) happen(c *Core)     { c.agreement.Cancel(e.Call) }
func (e Tossed) happen(c *Core)     { c.agreement.Tossed(agreement.Tossed(e)) }
func (e Checked) happen(c *Core)    { c.agreement.Checked(agreement.Checked(e)) }
func (e Signed) happen(c *Core)     { c.agreement.Signed(e.Err, e.Took) }
func (e Failed) happen(c *Core)     { c.agreement.Halt(e.Err) }
func (StopChain) happen(c *Core)    { c.chain.Stop() }
func (e Called) happen(c *Core)     { c.chain.Called(e.Result) }
func (e Worked) happen(c *Core)     { c.chain.Done(e.Done) }
func (e Neighbours) happen(c *Core) { c.chain.SetNeighbours(e.Peers) }
func (e Receiving) happen(c *Core)  { c.chain.Receiving(e.Request, e.Bytes) }
func (e Answered) happen(c *Core)   { c.chain.Answered(e.Checked) }
func (e Damaged) happen(c *Core)    { c.chain.Damaged(e.Header) }
func (e Clock) happen(c *Core)      { c.chain.SetClock(e.AtZero) }
func (Tick) happen(c *Core)         { c.tick() }
func (Stop) happen(c *Core)         { c.agreement.Stop() }

func (e Install) happen(c *Core) {
	c.agreement.ReplyOnDisk(e.Ticket, c.host.installAsked(e.Committee, e.Stored))
}

func (e Retire) happen(c *Core) { c.agreement.ReplyOnDisk(e.Ticket, c.host.retireAsked(e.Epoch)) }

func (e HaltAfter) happen(c *Core) {
	c.effects.Replies = append(c.effects.Replies, agreement.Reply{Err: c.chain.SetHaltAfter(e.Height)})
}

func (e KeepFrom) happen(c *Core) {
	c.effects.Replies = append(c.effects.Replies, agreement.Reply{Err: c.chain.KeepFrom(e.Height)})
}

func (e StartChain) happen(c *Core) {
	c.effects.Replies = append(c.effects.Replies, agreement.Reply{Ticket: e.Ticket, Err: c.host.start(e.Config)})
}

func (e SnapshotPeers) happen(c *Core) {
	if r := c.chain.Restorer(); r != nil {
		r.SetNeighbours(e.Peers)
	}
}

func (e SnapshotAnswered) happen(c *Core) {
	if r := c.chain.Restorer(); r != nil {
		r.Answered(c.host.now, e.Checked)
	}
}

func (e ChunkTaken) happen(c *Core) {
	if r := c.chain.Restorer(); r != nil {
		r.Taken(e.ID)
	}
}

func (e Restored) happen(c *Core) {
	if r := c.chain.Restorer(); r != nil {
		r.Restored(c.host.now, e.ID, e.Root, e.Err)
	}
}
