package agreement

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/admission"
	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/watch"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Config is what a node is made from.
type Config struct {
	limits.Limits
	Key     ed25519.PublicKey // nil for an observer
	Store   disk.Source
	Started time.Time // the moment from which now counts
	Seed    [32]byte  // of the private coin

	// Verifier checks the signatures of a committee that the node has not been given.
	Verifier func(wire.Committee) committee.Verifier

	CoinWorkers  int  // how many pairings may be out at once
	ChecksBlocks bool // if not, every block is valid
	AskFirst     bool // vote in an epoch that is new to the store only once peers hold no vote of ours
	ClearTwin    bool // lift a stored halt for a twin, and overlook all that it signed
}

// shared is what all epochs of a node have in common.
type shared struct {
	config   Config
	policy   Policy
	now      time.Duration
	quota    limits.Budgets // of each member, over all epochs
	counters limits.Counters
	random   *rand.Rand

	disk      *disk.Reader
	identity  *watch.Identity
	gate      *admission.Gate[Propose]
	checks    blocks.Checks
	tosses    []queuedToss
	transfers uint64 // how many have been named

	writes  []wire.Write // for the next commit, ahead of all others and even after a halt
	effects *Effects
	halted  error
}

type queuedToss struct {
	key   wire.Key
	stage wire.Stage
}

// halt stops all voting, because going on could contradict an earlier vote.
func (s *shared) halt(cause error) {
	if s.halted == nil {
		s.halted = haltError(cause)
		s.effects.Halt = s.halted
	}
}

func haltError(cause error) error { return fmt.Errorf("%w: %w", errs.ErrHalted, cause) }

// StoreFailure words the cause of a halt.
func StoreFailure(err error) error {
	return fmt.Errorf("the store failed; repair the disk and restart: %w", err)
}

func (s *shared) reply(r Reply) { s.effects.Replies = append(s.effects.Replies, r) }

func (s *shared) fail(ticket Ticket, err error) { s.reply(Reply{Ticket: ticket, Err: err}) }

func (s *shared) notice(text string) { s.effects.Notices = append(s.effects.Notices, text) }
