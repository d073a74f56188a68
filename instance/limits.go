package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Defaults of [Config].
const (
	defaultRetention    = 1_000_000
	defaultMaxOpen      = 32_768
	defaultBlockTimeout = time.Second
)

// Memory that peers can make us hold. Each budget is split evenly among the
// members of the installed epochs, so nobody can spend another's part.
const (
	earlyBudget    = 96 << 20 // votes that we cannot use yet
	noveltyBudget  = 32 << 20 // values in open instances that nobody has input
	blockBudget    = 48 << 20 // parts of blocks
	evidenceBudget = 16 << 20 // recent envelopes, in case their sender equivocates

	// minShares keeps a small committee's members from getting more than they need.
	minShares = 8
	// minBlockQuota lets each member send one largest block, however many share.
	minBlockQuota = wire.MaxBlockSize + wire.MaxBlockSize/8
	// entryOverhead is what bookkeeping adds to a value that we hold.
	entryOverhead = 256

	maxNovelValues     = 4   // for each member in each stage of an instance
	maxRecentEnvelopes = 256 // for each member
	maxWoken           = 256 // stored instances that one member keeps awake

	maxResends = 32_768 // remembered in each epoch, for all members
)

// Memory that callers can make us hold, beside Config.MaxOpen.
const (
	maxLanes          = 1024 // in each epoch
	maxCandidateBytes = 64 << 20
	maxBacklog        = 4096 // outcomes queued for a subscriber; the rest wait on disk
)

// Work that a member's requests can make us do, in units of one instance or
// 256 bytes answered.
const (
	repairPerSecond = 16_384
	repairBurst     = 24_576
	bytesPerUnit    = 256
	unitsToSign     = 64
)

// Pacing. None of it bears on safety.
const (
	tickInterval = 25 * time.Millisecond
	minPatience  = 100 * time.Millisecond
	maxPatience  = 2 * time.Second
	// wakeAfter is how long an instance is stuck before we wake peers' copies.
	wakeAfter = 3 * time.Second
	// sleepAfter is how long a decided instance idles before it leaves memory.
	sleepAfter = 5 * time.Second
	// abandonAfter is how long we try for an instance that peers have pruned.
	abandonAfter = 10 * time.Second
	// pruneGrace is how long a stuck instance holds back its lane's floor.
	pruneGrace = time.Minute
)
