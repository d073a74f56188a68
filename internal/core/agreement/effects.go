package agreement

import (
	"crypto/ed25519"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Effects are what the shell is to do at once. They are good until the next call.
type Effects struct {
	// Report these.
	Replies  []Reply
	Outcomes []voting.Outcome // each once, when it is on disk
	Evidence []disk.Evidence
	Notices  []string // for the log
	Halt     error    // voting has just stopped for good, and no call gets a later reply

	// Do this work.
	Tosses    []CoinJob
	Checks    []CheckJob
	Cancelled []blocks.CheckID

	// Tell the network.
	Asks    [][]byte  // an observer's requests, for some peers
	Answer  *Outgoing // to an Asked, of any size
	Forward bool      // what was Heard is news
	// Recalled are transfers of which no more should leave.
	Recalled []uint64
	// NewSigners says that [View.Signers] has changed.
	NewSigners bool

	// Due says that Ready has something.
	Due bool
}

// Ready is one commit, and the envelopes that may leave once it is on disk.
type Ready struct {
	Writes    []wire.Write
	Envelopes []Outgoing
	// Hold, if not 0, is how long until Ready has more.
	Hold time.Duration
}

// Outgoing is an envelope to sign. Its attestations are signed in place.
type Outgoing struct {
	Committee *wire.Committee
	*wire.Envelope
	// Transfer names the bulk envelopes that carry one block, and To is the one member
	// that they are for. Both are zero for votes, and To is nil for everyone.
	Transfer uint64
	To       ed25519.PublicKey
}

func (e *Effects) reset() {
	clear(e.Replies)
	*e = Effects{Replies: e.Replies[:0], Outcomes: e.Outcomes[:0]}
}
