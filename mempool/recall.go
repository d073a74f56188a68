package mempool

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer"
)

const (
	// recallPatience is how long the pool waits for a block that neither the disk
	// nor a peer gives it, before it works with the history that it has.
	recallPatience = 10 * time.Second
	recallRetry    = 200 * time.Millisecond
	recallLater    = 30 * time.Second
)

// recall is the reading back of the latest blocks, after a restart or a snapshot.
type recall struct {
	stop    context.CancelFunc
	warning string
}

// reach tells the pool that the block with a hash is committed. If the pool has not
// been given that block, it reads back from there. It needs the lock.
func (p *Pool) reach(height uint64, hash [32]byte) {
	if top, known := p.core.Height(); known && top >= height {
		return
	}
	if p.recall.stop != nil {
		p.recall.stop()
	}
	p.recall = recall{}
	p.core.Jump(height)
	if height == 0 || p.open.Err() != nil {
		p.core.Recalled()
		p.announce()
		return
	}
	ctx, stop := context.WithCancel(p.open)
	p.recall.stop = stop
	p.tasks.Go(func() { p.readBack(ctx, height, hash) })
}

// follow is reach for a block that a call of the application implies to be committed. A call
// may be the pool's first news of a restart or a snapshot, but only the chain's word makes it jump again.
func (p *Pool) follow(height uint64, hash [32]byte) {
	if top, known := p.height(); known && (top >= height || !p.hasApplied(height)) {
		return
	}
	p.mu.Lock()
	defer p.unlock()
	p.reach(height, hash)
}

func (p *Pool) height() (height uint64, known bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.Height()
}

func (p *Pool) hasApplied(height uint64) bool {
	outlook, running := p.node.Outlook(0)
	return running && outlook.Applied >= height
}

// awaitRecall waits while blocks are being read back, so that a repeat is known as one.
func (p *Pool) awaitRecall(ctx context.Context) error {
	if _, known := p.height(); !known {
		p.advance()
	}
	return p.await(ctx, func() bool {
		_, known := p.core.Height()
		return !known || p.core.Ready()
	})
}

// readBack goes on trying until the history is whole, also after the pool has begun to work without it.
func (p *Pool) readBack(ctx context.Context, height uint64, hash [32]byte) {
	progressed := time.Now()
	for {
		var failure error
		for b, err := range p.node.Ancestors(ctx, height, hash) {
			failure = err
			if err != nil || !p.remember(ctx, b) {
				break
			}
			height, hash = b.Height-1, b.Parent
			progressed = time.Now()
		}
		_, running := p.node.Outlook(0)
		hopeless := errors.Is(failure, ccpeer.ErrPruned) || !running || time.Since(progressed) > recallPatience
		retry := recallRetry
		if failure == nil || hopeless {
			retry = recallLater
			p.recalled(ctx, height, failure)
		}
		if failure == nil || !pause(ctx, retry, nil) {
			return
		}
		if p.Status().RepeatsFrom > height+1 { // new blocks have filled the history
			p.recalled(ctx, height, nil)
			return
		}
	}
}

func (p *Pool) remember(ctx context.Context, b ccpeer.Ancestor) (more bool) {
	record, _ := p.recordOf(b.Height, b.Payload) // junk has no transactions
	p.mu.Lock()
	defer p.unlock()
	return ctx.Err() == nil && p.core.Recall(record)
}

func (p *Pool) recalled(ctx context.Context, missing uint64, failure error) {
	p.mu.Lock()
	defer p.unlock()
	if ctx.Err() != nil {
		return
	}
	warning := ""
	if failure != nil {
		warning = fmt.Sprintf("the mempool cannot refuse repeats from block %d or before, until it has read them: %v; "+
			"connect to a peer that keeps the latest %d blocks", missing, failure, HistoryBlocks)
	}
	if warning != "" && p.recall.warning == "" {
		log.Warn(warning)
	}
	p.recall.warning = warning
	p.core.Recalled()
	p.step.raise()
	p.announce()
}
