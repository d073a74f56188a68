// Package limits states all that peers and callers can make a node hold or do,
// and counts what it did.
package limits

import (
	"cmp"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Limits are the ones that can be set. A zero stands for the default.
type Limits struct {
	Retention      uint64        // decided instances to keep in each lane
	MaxOpen        int           // instances in memory before callers must wait
	BlockTimeout   time.Duration // for the first proposer
	SignerPatience time.Duration // how long the signer may fail before the node halts

	// Only the simulator makes these smaller, so as to reach them.
	Budgets  Budgets
	MaxWoken int // instances that one member keeps awake
}

// Budgets are bytes of memory that peers can make us hold.
type Budgets struct {
	Early    int // votes that we cannot use yet
	Novelty  int // values in open instances that nobody has input
	Blocks   int // parts of blocks
	Evidence int // recent envelopes, in case their sender equivocates
}

// WithDefaults fills in the zeros.
func (l Limits) WithDefaults() Limits {
	return Limits{
		Retention:      cmp.Or(l.Retention, 1_000_000),
		MaxOpen:        cmp.Or(l.MaxOpen, 32_768),
		BlockTimeout:   cmp.Or(l.BlockTimeout, time.Second),
		SignerPatience: cmp.Or(l.SignerPatience, 30*time.Second),
		Budgets:        cmp.Or(l.Budgets, Budgets{Early: 96 << 20, Novelty: 32 << 20, Blocks: 48 << 20, Evidence: 16 << 20}),
		MaxWoken:       cmp.Or(l.MaxWoken, 256),
	}
}

// Share returns one member's part of the budgets, so that nobody can spend
// another's. It is an eighth at most, and has room for one largest block.
func (b Budgets) Share(members int) Budgets {
	n := max(members, 8)
	return Budgets{b.Early / n, b.Novelty / n, max(b.Blocks/n, leastBlockShare), b.Evidence / n}
}

// leastBlockShare is the largest block with its evidence, and the bookkeeping for it.
const leastBlockShare = wire.MaxChainBlockSize + 64<<10

// Reserve is how many instances may be open beyond MaxOpen, for a lane that
// would starve or an instance that others wait for.
func (l Limits) Reserve() int { return l.MaxOpen/4 + 1 }

// Ceiling is how many may be open when outcomes from peers wait for the disk.
func (l Limits) Ceiling() int { return l.MaxOpen + l.Reserve() + 2*wire.MaxWanted }

// What peers can make us hold, beside the budgets.
const (
	// EntryOverhead is what bookkeeping adds to a value that we hold.
	EntryOverhead = 256

	MaxNovelValues     = 4      // for each member in each stage of an instance
	MaxRecentEnvelopes = 256    // for each member
	MaxResends         = 32_768 // remembered in each epoch, for all members
	MaxAttempts        = 16     // of one block choice, in memory and on disk
	MaxVisitors        = 1024   // observers with an allowance of their own
)

// What the application can make us hold, beside MaxOpen.
const (
	MaxLanes         = 1024     // in each epoch
	MaxUnsavedBlocks = 64 << 20 // bytes on their way to the disk or the network
	MaxChecks        = 4        // block checks at once
	MaxStrayChecks   = 64 << 20 // bytes held by checks that outlive their context
	MaxRetired       = 8        // retired epochs whose stragglers are told so
)

// TickInterval is how often the core expects a tick.
const TickInterval = 25 * time.Millisecond
