package mempool

import (
	"context"
	"fmt"

	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// Submit checks a transaction, and takes on getting it committed. It does not wait
// for that: [Pool.Wait] does. One that is pending here or was committed lately is
// not taken twice, and is no error, so a client may always submit again.
//
// The error wraps [ErrRefused], [ErrTooLarge] or [ErrFull]. Pending transactions
// are kept in memory only: after a restart, submit again those without a receipt.
func (p *Pool) Submit(ctx context.Context, tx []byte) (id [32]byte, err error) {
	id = ID(tx)
	switch {
	case len(tx) == 0:
		return id, fmt.Errorf("%w: it is empty", ErrRefused)
	case len(tx) > p.limits.MaxTxSize:
		return id, fmt.Errorf("%w: it has %d bytes, and this node takes at most %d", ErrTooLarge, len(tx), p.limits.MaxTxSize)
	}
	rank, err := p.checker.rank(tx)
	if err != nil {
		return id, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	if err := p.awaitRecall(ctx); err != nil {
		return id, err
	}
	if wanted, err := p.wants(id, len(tx), rank); !wanted {
		return id, err
	}
	if err := p.receive(ctx, p.checker.turn); err != nil {
		return id, err
	}
	defer p.checker.turn.raise()
	if wanted, err := p.wants(id, len(tx), rank); !wanted { // much may have come while we waited
		return id, err
	}
	return id, p.admit(ctx, id, tx, rank)
}

func (p *Pool) wants(id core.ID, size int, rank Rank) (bool, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open.Err() != nil {
		return false, ErrClosed
	}
	if height, pending, _ := p.core.Lookup(id); height > 0 || pending {
		return false, nil
	}
	err := p.core.Admits(p.now(), size, rank)
	return err == nil, err
}

// admit needs the checker's turn.
func (p *Pool) admit(ctx context.Context, id core.ID, tx []byte, rank Rank) error {
	p.mu.Lock()
	round, passed := p.core.Round(), p.core.Passed(id)
	p.mu.Unlock()
	var refusal error
	if !passed {
		refusal = p.checker.call(ctx, tx, false)
	}
	// A check that counts nonces must have seen the sender's earlier transactions since the last block.
	if refusal != nil && p.checker.catchUp(ctx, rank.Sender) {
		refusal = p.checker.call(ctx, tx, false)
	}

	p.mu.Lock()
	defer p.unlock()
	switch height, _, _ := p.core.Lookup(id); {
	case height > 0:
		return nil
	case refusal != nil && ctx.Err() != nil:
		return ctx.Err()
	case refusal != nil:
		return fmt.Errorf("%w: %w", ErrRefused, refusal)
	}
	p.step.raise()
	p.announce()
	return p.core.Submit(p.now(), id, tx, rank, round)
}

type waiter struct {
	ended   chan struct{}
	callers int
}

// Wait returns the height of the block that holds a transaction, once [Pool.Committed]
// has been given that block here. It knows those that were committed lately, and
// waits for one that it does not know, which may have been submitted elsewhere.
//
// For one that was submitted here the error may wrap [ErrRefused], [ErrExpired] or
// [ErrFull]. This node has then given the transaction up. After the first two a
// proposer that already holds it could still commit it.
func (p *Pool) Wait(ctx context.Context, id [32]byte) (height uint64, err error) {
	for {
		p.mu.Lock()
		height, _, err = p.core.Lookup(id)
		if height > 0 || err != nil {
			p.mu.Unlock()
			return height, err
		}
		w := p.waiters[id]
		if w == nil {
			w = &waiter{ended: make(chan struct{})}
			p.waiters[id] = w
		}
		w.callers++
		p.mu.Unlock()
		if err := p.receive(ctx, w.ended); err != nil {
			p.leave(id, w)
			return 0, err
		}
	}
}

func (p *Pool) leave(id core.ID, w *waiter) {
	p.mu.Lock()
	defer p.mu.Unlock()
	w.callers--
	if w.callers == 0 && p.waiters[id] == w {
		delete(p.waiters, id)
	}
}

// Lookup is [Pool.Wait] without the waiting. Pending means that the transaction was
// submitted here and has not ended. All results are zero for one that is not known.
func (p *Pool) Lookup(id [32]byte) (height uint64, pending bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.Lookup(id)
}
