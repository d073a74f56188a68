package syncer

import (
	"fmt"
	"math"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	// giveUpAfter is how long peers have to come up with a block.
	giveUpAfter = 5 * time.Second
	// giveUpOnSilent is how long that is while some have not answered, as they may only be busy.
	giveUpOnSilent = time.Minute
)

// gone is the word of peers that they have pruned what we need next.
type gone struct {
	since  time.Duration
	from   uint64
	lowest uint64 // of all floors, signed or not

	committee *chain.Committee
	signed    map[int]uint64 // floors, by member
}

func (g *gone) note(c *Checked, signers *chain.Committee) {
	g.lowest = min(g.lowest, c.floor)
	if c.signer >= 0 && signers.Epoch == g.committee.Epoch {
		g.signed[c.signer] = c.floor
	}
}

// vouched returns the lowest floor above a height that members have signed, if they weigh more than f.
func (g *gone) vouched(above uint64) (floor uint64, ok bool) {
	floor = math.MaxUint64
	weight := g.committee.Weigh(func(member int) bool {
		if g.signed[member] > above {
			floor = min(floor, g.signed[member])
		}
		return g.signed[member] > above
	})
	return floor, weight > g.committee.MaxFaulty
}

// foreign is a peer's proof that the committee has signed a history that is not ours.
type foreign struct {
	since time.Duration
	slots uint64 // our head's, then
}

// GoneError is an [errs.ErrPruned] that names the block that is missing, and the lowest that peers keep.
type GoneError struct{ From, Floor uint64 }

func (e *GoneError) Unwrap() error { return errs.ErrPruned }

func (e *GoneError) Error() string {
	return fmt.Sprintf("%v: no peer keeps block %d any more, and the lowest on offer is %d; %s", errs.ErrPruned, e.From, e.Floor, goneAdvice)
}

const (
	goneAdvice = "connect to a peer with a longer retention, or restore the application to that height or later and give it as Applied"

	foreignText = "a peer has blocks, signed by this network's validators, of another history than this node's: the network was launched again " +
		"with the same keys and file, or more than f weight is faulty; empty the data directories of the earlier launch, and give a new launch a new name"
)
