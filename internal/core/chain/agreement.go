package chain

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// Host is the node that a chain runs on.
type Host interface {
	// Slots returns nil for an epoch that is not installed.
	Slots(epoch uint64) Slots
	// Install does nothing for an epoch that has this committee already.
	Install(network rules.Hash, c *rules.Committee) error
	// Retire deletes the installed epochs from first up to, but not including, end.
	Retire(first, end uint64)
	// Explain says what a slot's votes wait for.
	Explain(epoch, slot uint64) string
	// Quota is how many bytes of parts each member may make us hold.
	Quota() int
}

// Slots is one epoch of agreement, as the chain sees it. It is good for one step.
type Slots interface {
	Instances
	Outbox
}

// Instances are the agreements of one epoch's slots.
type Instances interface {
	// Self is our index in the committee, or -1.
	Self() int
	// Vote gives a slot our input and reports true, unless it has one or needs none.
	// The writes reach the disk no later than the vote.
	Vote(slot uint64, input protocol.Value, with ...wire.Write) bool
	// Input returns a member's input to a slot, if it is known.
	Input(slot uint64, member int) (protocol.Value, bool)
	// Confirmed reports whether we have seen n−f inputs.
	Confirmed(slot uint64) bool
	// Outcome may rest on votes of ours that are not on disk yet.
	Outcome(slot uint64) (protocol.Value, bool)
	// Durable says whether those votes, and our input, are in a commit and whether that has been synced.
	Durable(slot uint64) (taken, synced bool)
	// Lead is the number of slots up to the latest whose outcome is stored.
	Lead() uint64
	// Prune forgets the slots below a number, which can then never be voted in.
	Prune(floor uint64)
}

// Outbox is the envelopes that we send in one epoch. Only a member may add to them.
type Outbox interface {
	// Speaks reports whether what we say would leave.
	Speaks() bool
	// Patience is how long to wait for the network, and Repeat how often to say a thing again.
	Patience() time.Duration
	Repeat() time.Duration
	// Next returns the next envelope, to add to. It leaves with the next vote, or at Flush.
	Next() *wire.Envelope
	Flush(hurried bool)
	// SendBulk sends parts behind the votes, to one member or to everyone. Recall drops what has yet to leave.
	SendBulk(to int, parts []wire.Part) (transfer uint64)
	Recall(transfer uint64)
}

// everyone stands for all peers in [Outbox.SendBulk].
const everyone = -1
