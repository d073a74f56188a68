package mempool

import (
	"context"
	"errors"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

const (
	// linger is how long Build, once it has something, waits for checks that are under way.
	linger = 20 * time.Millisecond
	// closingTime lets a chain that is being closed with its pool end Build's context, so that it reports no failure.
	closingTime = 100 * time.Millisecond
)

// Build serves as [ccpeer.App]'s Build, on a pipelined chain too. It waits for a
// transaction until the context ends, and then returns the context's error, which
// passes the turn. For an empty block, give it a shorter context and return no payload.
// It does not wait if the block carries evidence, which an idle chain would otherwise never deliver.
func (p *Pool) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	payload, err := p.build(ctx, parent)
	if errors.Is(err, ErrClosed) && !pause(ctx, closingTime, nil) {
		return nil, ctx.Err()
	}
	return payload, err
}

func (p *Pool) build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	p.checker.builders.Add(1)
	defer p.checker.builders.Add(-1)
	inParent, round, err := p.prepare(ctx, parent)
	if err != nil {
		return nil, err
	}

	var txs [][]byte
	var checking bool
	block, _ := ccpeer.Proposal(ctx)
	propose := func() bool {
		txs = p.core.Propose(inParent, round)
		checking = p.core.Checking()
		return len(txs) > 0 || len(block.Evidence) > 0
	}
	for {
		if err := p.await(ctx, propose); err != nil {
			return nil, err
		}
		if !checking || p.lingerFor(ctx, linger, propose) {
			return core.Payload(txs), nil
		}
	}
}

// prepare hurries the checks for a block after parent. It returns what that block must
// leave out, and the round in which its transactions must have been checked.
func (p *Pool) prepare(ctx context.Context, parent ccpeer.Block) (inParent map[core.ID]bool, round uint64, err error) {
	p.checker.hurry.raise()
	p.step.raise()
	inParent = p.enter(parent)
	if err := p.await(ctx, p.core.Ready); err != nil {
		return nil, 0, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return inParent, p.core.Round(), nil
}

// lingerFor asks once more, when the checks under way are done or have had their time.
func (p *Pool) lingerFor(ctx context.Context, wait time.Duration, propose func() bool) bool {
	if deadline, ok := ctx.Deadline(); ok {
		wait = min(wait, time.Until(deadline)/2)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	_ = p.await(ctx, func() bool { return !p.core.Checking() }) // the time is up, which is as good
	p.mu.Lock()
	defer p.unlock()
	return propose()
}

// enter brings the pool to a parent, and returns its transactions if it is not committed yet.
func (p *Pool) enter(parent ccpeer.Block) map[core.ID]bool {
	height, known := p.height()
	switch {
	case known && height >= parent.Height:
		return nil
	case parent.Height == 0: // the chain's first block may have any height
		outlook, _ := p.node.Outlook(0)
		p.follow(outlook.Applied, outlook.Head)
		return nil
	case p.hasApplied(parent.Height):
		p.follow(parent.Height, parent.Hash())
		return nil
	}
	p.follow(parent.Height-1, parent.Parent)
	record, _ := p.recordOf(parent.Height, parent.Payload) // junk holds nothing that could be repeated
	ids := make(map[core.ID]bool, len(record.IDs))
	for _, id := range record.IDs {
		ids[id] = true
	}
	return ids
}

// Verify refuses a block whose payload is not a list of transactions ([ErrJunk]), or
// that repeats one ([ErrRepeat]). The verdict follows from the chain alone, so Verify does
// not run the check. A faulty proposer can thus include what the check would refuse,
// and Commit must pass over such a transaction.
func (p *Pool) Verify(ctx context.Context, b ccpeer.Block) error {
	record, err := p.recordOf(b.Height, b.Payload)
	if err != nil || len(record.IDs) == 0 {
		return err
	}
	p.follow(max(b.Height, 1)-1, b.Parent)
	if err := p.await(ctx, p.core.Ready); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.Verify(record)
}

// Committed must be given every block, from Commit, after the application has
// applied it. It gives the receipts, and has what is pending checked again in the
// background. It does not wait, and no payload makes it fail.
func (p *Pool) Committed(_ context.Context, b ccpeer.Block) error {
	if b.Height == 0 {
		return nil
	}
	record, _ := p.recordOf(b.Height, b.Payload) // junk has no transactions
	p.mu.Lock()
	defer p.unlock()
	p.reach(b.Height-1, b.Parent)
	if height, _ := p.core.Height(); height < b.Height {
		p.core.Commit(record, p.keyOf(b.Proposer))
	}
	p.step.raise()
	p.announce()
	return nil
}

// keyOf returns zero for a member that the pool does not know. It needs the lock.
func (p *Pool) keyOf(name string) core.Member {
	for _, member := range p.members {
		if member.Name == name {
			return core.Member(member.Key)
		}
	}
	return core.Member{}
}
