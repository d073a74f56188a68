// Package engine runs a chain on the instances of a node. Each slot is an
// ordinary agreement, so votes are stored, repaired and watched like any others.
// The engine gives the slots their inputs, reads their outcomes, and asks the
// application to build, verify and commit.
//
// The head follows the outcomes as fast as they come, whatever the application
// does. The application follows the head, from the disk if it has fallen behind,
// and the node votes for new blocks only while the two are level.
package engine

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Host is the node that a chain runs on. Each call is given it; nothing keeps it.
type Host interface {
	// Slots returns nil for an epoch that is not installed.
	Slots(epoch uint64) Slots
	Install(network chain.Hash, c *chain.Committee) error
	// Retire deletes the installed epochs from first up to, but not including, end.
	Retire(first, end uint64)
}

// Slots is the instances of one epoch's slots.
type Slots interface {
	// Self is our index in the committee, or -1.
	Self() int
	// Speaks reports whether what we say would leave.
	Speaks() bool
	// Patience is how long to wait for the network, and Repeat how often to say a thing again.
	Patience() time.Duration
	Repeat() time.Duration

	// Vote gives a slot our input, unless it has one or needs none. A block is stored with the vote for it.
	Vote(slot uint64, input protocol.Value, block []byte)
	// Input returns a member's input to a slot, if it is known.
	Input(slot uint64, member int) (protocol.Value, bool)
	// Confirmed reports whether we have seen n−f inputs.
	Confirmed(slot uint64) bool
	Outcome(slot uint64) (protocol.Value, bool)
	// Grounds says how far our input, and our votes that the outcome rests on, have come on their way to the disk.
	Grounds(slot uint64) (taken, synced bool)
	// Lead is the number of slots up to the latest whose outcome is stored.
	Lead() uint64
	// Prune forgets the slots below a number, which can then never be voted in.
	Prune(floor uint64)

	// Send publishes a block, and Sent names the latest that a member has published for a slot.
	Send(slot uint64, digest wire.Digest, block []byte)
	Sent(slot uint64, member int) (wire.Digest, bool)
	// Take returns a block that has arrived, and Stored one that we have voted for.
	Take(slot uint64, digest wire.Digest) []byte
	Stored(slot uint64, digest wire.Digest) []byte
	// Fetch asks for a block in place of any other, if the proposer's copy does not come first.
	Fetch(slot uint64, digest wire.Digest, proposer int, holders []int)
	Fetching(slot uint64, digest wire.Digest) bool
	StopFetch(slot uint64)

	// Attest publishes our signature with the next vote, or at SendAttestations if that comes first.
	Attest(wire.Attestation)
	SendAttestations()
}

// Config is what a chain is started with.
type Config struct {
	Epoch     uint64 // in which the chain begins, unless the store holds it
	Applied   uint64
	Pipelined bool
	Governed  bool // the application chooses the committee
	Timeout   time.Duration
}

// Effects are what the shell is to do for the chain.
type Effects struct {
	Jobs      []Job
	Cancelled []JobID
	Requests  []syncer.Request
	Notices   []string
	// Stopped says why the chain has just stopped by itself.
	Stopped error
	// Certified says that a further certificate is on disk.
	Certified bool
}
