package chain

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/snapshots"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Effects are what the shell is to do for the chain.
type Effects struct {
	// Jobs are calls of the application, and Cancelled those whose contexts are to end.
	Jobs      []Job
	Cancelled []JobID
	Work      []Work
	// Requests are for neighbours, and Abandoned those whose streams are to be reset.
	Requests  []syncer.Request
	Abandoned []uint64

	// Restore is state sync, and Restored the height at which that has just succeeded.
	Restore  snapshots.Effects
	Restored uint64

	// Warnings and Notes are for the log.
	Warnings, Notes []string
	// Decided is, for each block that votes have just added, how long its slot took.
	Decided []time.Duration
	// Stopped says why the chain has just stopped by itself.
	Stopped error
	// Certified says that a further certificate is on disk.
	Certified bool
	// Confirmed, unless it is 0, says that certificates have borne out the application's states below that height.
	Confirmed uint64
}

// Work is reading, hashing or checking that would hold up votes. The shell does it
// beside the core, in any order, and gives each result to [Chain.Done].
type Work struct {
	// Bytes and Signatures say about how much it is.
	Bytes, Signatures int
	// do touches nothing that a step may change. The function that it returns does.
	do func(disk.Source) (finish func())
}

// Done is the result of [Work].
type Done struct{ finish func() }

// Do does the work.
func (w Work) Do(store disk.Source) Done { return Done{w.do(store)} }

// shell is the world outside, as the parts of a chain see it.
type shell struct {
	now         time.Duration
	clockAtZero int64 // what the wall clock would have read when now was 0
	effects     Effects
	disk        *disk.Reader
	lastID      uint64
}

// newID returns a name for a job or a request that this node never uses again.
func (s *shell) newID() uint64 {
	s.lastID++
	return s.lastID
}

func (s *shell) start(w Work) { s.effects.Work = append(s.effects.Work, w) }

// hash is start for work on bytes in memory. A few are quicker to hash than to hand over.
func (s *shell) hash(bytes int, do func() (finish func())) {
	if bytes <= wire.MaxInlineBlock {
		do()()
		return
	}
	s.start(Work{Bytes: bytes, do: func(disk.Source) func() { return do() }})
}
