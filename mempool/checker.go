package mempool

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// checker makes the application's checks, one at a time.
type checker struct {
	pool   *Pool
	check  func(ctx context.Context, tx []byte, again bool) error
	ranker func(tx []byte) Rank

	turn     signal // holds a token while no check runs
	work     signal
	builders atomic.Int32
	hurry    signal
}

func newChecker(p *Pool, check func(context.Context, []byte, bool) error, ranker func([]byte) Rank) *checker {
	c := &checker{pool: p, check: check, ranker: ranker, turn: newSignal(), work: newSignal(), hurry: newSignal()}
	c.turn.raise()
	return c
}

// stint is how long the checker works before it rests.
const stint = 2 * time.Millisecond

// run checks peers' transactions, and all that are pending after a block. It rests
// as long as it has worked unless Build waits, so no flood takes more than half a core from the votes.
func (c *checker) run() {
	p := c.pool
	var worked time.Duration
	for p.receive(p.open, c.work) == nil && p.receive(p.open, c.turn) == nil {
		began := time.Now()
		c.next(p.open, p.core.NextCheck)
		worked += time.Since(began)
		c.turn.raise()
		if worked >= stint {
			if c.builders.Load() == 0 {
				pause(p.open, worked, c.hurry)
			}
			worked = 0
		}
	}
}

// next makes a check that the core names, if there is one. It needs the turn.
func (c *checker) next(ctx context.Context, name func() (core.Check, bool)) bool {
	p := c.pool
	p.mu.Lock()
	job, due := name()
	p.announce()
	p.unlock()
	if !due {
		return false
	}
	var rank Rank
	refusal := c.call(ctx, job.Tx, job.Again)
	if refusal == nil && !job.Again {
		rank, refusal = c.rank(job.Tx)
	}
	if ctx.Err() != nil {
		return false
	}
	var outlook ccpeer.Outlook
	if refusal != nil && job.Own {
		outlook, _ = p.node.Outlook(0)
	}
	p.mu.Lock()
	defer p.unlock()
	p.core.Decided(outlook.Height)
	p.core.Checked(job, rank.Priority, refusal)
	return true
}

// catchUp makes the checks that one sender's transactions are due, and reports
// whether there were any. A new block ends it, so that it cannot go on for ever.
func (c *checker) catchUp(ctx context.Context, sender string) (checked bool) {
	var round uint64
	name := func() (core.Check, bool) {
		if checked && round != c.pool.core.Round() {
			return core.Check{}, false
		}
		round = c.pool.core.Round()
		return c.pool.core.NextCheckOf(sender)
	}
	for c.next(ctx, name) {
		checked = true
	}
	return checked
}

func (c *checker) call(ctx context.Context, tx []byte, again bool) (refusal error) {
	defer refuseOnPanic("check", &refusal)
	return c.check(ctx, tx, again)
}

func (c *checker) rank(tx []byte) (rank Rank, refusal error) {
	if c.ranker == nil {
		return Rank{}, nil
	}
	defer refuseOnPanic("Rank", &refusal)
	return c.ranker(tx), nil
}

func refuseOnPanic(call string, refusal *error) {
	if cause := recover(); cause != nil {
		*refusal = fmt.Errorf("its %s panicked: %v", call, cause)
	}
}

// Hold waits for the check that is running, and lets no other begin until release is
// called. It is for a check that keeps state of its own, such as the next nonce, which
// a block resets: hold the pool in Commit, until [Pool.Committed] has returned.
func (p *Pool) Hold(ctx context.Context) (release func(), err error) {
	if err := p.receive(ctx, p.checker.turn); err != nil {
		return nil, err
	}
	return sync.OnceFunc(p.checker.turn.raise), nil
}
