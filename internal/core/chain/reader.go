package chain

import (
	"errors"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// One job reads up to so many blocks, and stops once it has so many bytes.
const (
	readBlocks = 256
	readBytes  = 2 << 20
	// rereadAfter gives a peer time to replace a damaged block.
	rereadAfter = time.Second
)

// blockReader brings saved blocks back for an application that is behind the head.
type blockReader struct {
	shell   *shell
	ledger  *archive.Ledger
	damaged func(rules.Header)

	newest  *rules.Block   // the latest that was added, which needs no reading
	read    []*rules.Block // at consecutive heights
	reading bool
	retryAt time.Duration
}

// get returns the block at a height if it is in memory, and otherwise has it read if it is kept.
func (r *blockReader) get(height uint64) *rules.Block {
	if r.newest != nil && r.newest.Height == height {
		return r.newest
	}
	for len(r.read) > 0 {
		first := r.read[0]
		r.read[0] = nil
		r.read = r.read[1:]
		if first.Height == height {
			return first
		}
	}
	if !r.reading && r.shell.now >= r.retryAt && height >= r.ledger.Floor && height <= r.ledger.Saved.Height {
		r.start(height, min(r.ledger.Saved.Height, height+readBlocks-1))
	}
	return nil
}

func (r *blockReader) start(first, last uint64) {
	r.reading = true
	r.shell.start(Work{do: func(store disk.Source) func() {
		blocks, err := archive.Archive{Source: store}.Blocks(first, last, readBytes)
		return func() { r.finish(blocks, err) }
	}})
}

func (r *blockReader) finish(blocks []*rules.Block, err error) {
	r.reading = false
	r.read = blocks
	damage, isDamage := errors.AsType[*archive.DamagedError](err)
	switch {
	case len(blocks) > 0:
	case isDamage:
		r.retryAt = r.shell.now + rereadAfter
		r.damaged(damage.Header)
	default:
		r.shell.disk.Fail(err)
	}
}
