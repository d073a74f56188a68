package mempool

import (
	"context"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// Take returns what [Pool.Build] would put into the block after parent, but does not wait
// for a transaction to come. It waits up to patience for the checks that are due, as only
// what has passed since the last block is taken. The transactions must not be changed.
func (p *Pool) Take(ctx context.Context, parent ccpeer.Block, patience time.Duration) (txs [][]byte, err error) {
	p.checker.builders.Add(1)
	defer p.checker.builders.Add(-1)
	inParent, round, err := p.prepare(ctx, parent)
	if err != nil {
		return nil, err
	}
	p.lingerFor(ctx, patience, func() bool {
		txs = p.core.Propose(inParent, round)
		return true
	})
	return txs, nil
}

// Pending returns up to limit of the transactions that were submitted here and
// have not ended, oldest first. They must not be changed.
func (p *Pool) Pending(limit int) [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.Pending(limit)
}

func (p *Pool) recordOf(height uint64, payload []byte) (core.Record, error) {
	if p.unpack == nil {
		return core.RecordOf(height, payload)
	}
	txs, err := p.unpack(payload)
	return core.Record{Height: height, Size: len(payload), IDs: core.IDs(txs)}, err
}
