// Package voting runs one instance: it counts the votes that come, feeds the
// machines of package protocol, and casts what they answer. It knows nothing of
// lanes, callers or repair, and all that it may touch is in an [Env].
package voting

import (
	"math/rand/v2"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Env is what the instances of one epoch share. Each call is given it; no
// instance keeps it.
type Env struct {
	Now, BegunAt time.Duration // the latter is when we began to listen
	Committee    *committee.Committee
	Roster       *peers.Roster
	Outbox       *outbox.Outbox
	Counters     *limits.Counters
	Quota        *limits.Budgets // of each member
	Random       *rand.Rand
	BlockTimeout time.Duration
	DrivenOp     wire.Op // whose instances run one at a time, with no caller

	// What instances leave for the epoch to act on.
	Conflicts []Conflict
	Tosses    []Toss
	Unwanted  []Candidate

	accounts []account // by member
	early    map[wire.Ref][]*earlyEntry
	allVoted bool          // in the latest driven instance, and alike
	loopback []wire.Ballot // own votes that the instance at hand has yet to count
}

// Conflict is two votes of one member that no correct validator casts together.
type Conflict struct {
	Member         int
	Ref            wire.Ref
	Earlier, Later wire.Ballot
}

// Toss names a coin that has work for [Instance.CoinWork].
type Toss struct {
	Ref   wire.Ref
	Stage wire.Stage
}

// Candidate names a block of our own.
type Candidate struct {
	Ref    wire.Ref
	Digest wire.Digest
}

// account is what one member has made the instances hold, and how far we trust it.
type account struct {
	early   earlyQueue
	novelty int  // bytes of values that it was the first to name
	badCoin bool // it has signed a bad share
}

// NewEnv completes an Env whose exported fields are set.
func NewEnv(env Env) *Env {
	env.accounts = make([]account, env.Committee.Size())
	env.early = map[wire.Ref][]*earlyEntry{}
	return &env
}

// Held returns the bytes that are charged to a member.
func (env *Env) Held(member int) (early, novelty int) {
	a := &env.accounts[member]
	return a.early.Cost(), a.novelty
}

// SignedBadShare reports whether a member's coin shares are ignored.
func (env *Env) SignedBadShare(member int) bool { return env.accounts[member].badCoin }

// turn is an operation's view of its instance, for the length of one call.
type turn struct {
	*Env
	in *Instance
}
