package syncer

import (
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// queue is the ranges that are proved, and wait for their payloads.
type queue struct {
	trust     // after the last of them
	stretches []wire.Stretch
	blocks    []wanted // at consecutive heights
}

type wanted struct {
	header *chain.Header
	have   bool
}

// hasRoom is always true while there are only hand-overs on the way to skipTo, of which there is one for each epoch.
func (q *queue) hasRoom() bool {
	return q.height < q.skipTo || (len(q.blocks) <= wire.MaxSyncHeaders && len(q.stretches) <= wire.MaxSyncStretches)
}

// joins reports whether a range goes on from the queue. An answer that others have overtaken still counts from there.
func (q *queue) joins(s *provedStretch) bool {
	return s.before.slots <= q.slots && s.after.slots > q.slots && (s.before.slots == q.slots || len(q.blocks) == 0) && s.before.skipTo <= q.from()
}

func (q *queue) add(l *archive.Ledger, s *provedStretch) {
	skipTo := q.skipTo
	q.trust = s.after
	q.skipTo = skipTo
	q.stretches = append(q.stretches, s.Stretch)
	for i := range s.Headers {
		h := &s.Headers[i]
		if h.Height < q.skipTo {
			continue
		}
		stored := h.Height <= l.Head.Height
		if !stored && h.Empty() {
			l.Put(&chain.Block{Header: *h})
		}
		q.blocks = append(q.blocks, wanted{header: h, have: stored || h.Empty()})
	}
}

// within returns the blocks that are still queued, of so many from a height on.
func (q *queue) within(from, count uint64) []wanted {
	if len(q.blocks) == 0 {
		return nil
	}
	first, size := q.blocks[0].header.Height, uint64(len(q.blocks))
	index := func(height uint64) uint64 { return min(max(height, first)-first, size) }
	return q.blocks[index(from):index(from+count)]
}

// lacking returns the headers of the lowest run of blocks that we lack and nobody is asked for, up to so many.
func (q *queue) lacking(most int, asked func(height uint64) bool) (run []*chain.Header) {
	for _, b := range q.blocks {
		free := !b.have && !asked(b.header.Height)
		switch {
		case len(run) == most, len(run) > 0 && !free && !b.header.Empty():
			return run
		case free || len(run) > 0:
			run = append(run, b.header)
		}
	}
	return run
}

// next is the lowest height that we lack.
func (q *queue) next() uint64 {
	for _, b := range q.blocks {
		if !b.have {
			return b.header.Height
		}
	}
	return q.from()
}

// fill stores a block, and reports whether it was lacking.
func (q *queue) fill(l *archive.Ledger, block *chain.Block) bool {
	queued := q.within(block.Height, 1)
	if len(queued) == 0 || queued[0].have || queued[0].header.Hash() != block.Hash() {
		return false
	}
	queued[0].have = true
	l.Put(block)
	return true
}

// skips reports whether the queue leads past blocks that the ledger does not have.
func (q *queue) skips(l *archive.Ledger) bool { return q.skipTo > l.Head.Height+1 }

// ready is how many ranges have all their blocks. Skipping deletes the blocks that we
// keep, so it waits until the head can land beyond the gap in the same commit. Until
// then the application's height may be a mistake, or its block may never come.
func (q *queue) ready(l *archive.Ledger) (count int) {
	reached := q.within(0, l.Head.Height+1) // Votes have brought these meanwhile.
	for i := range reached {
		reached[i].have = true
	}
	next := q.next()
	for count < len(q.stretches) && q.stretches[count].Certificate.Height < next {
		count++
	}
	if count > 0 && q.skips(l) && q.stretches[count-1].Certificate.Height < q.skipTo {
		return 0
	}
	return count
}

// drain gives the ledger each range whose blocks it has. It fails if votes have taken the head another way.
func (q *queue) drain(l *archive.Ledger) error {
	if l.Leaving() {
		return nil
	}
	ready := q.ready(l)
	if ready > 0 && q.skips(l) && q.skipTo > l.Floor {
		l.Prune(q.skipTo) // What is kept has no gaps.
	}
	for range ready {
		s := &q.stretches[0]
		if contradicts(s, l.Head.Height, l.Head.Head) {
			return errForeign
		}
		own := q.within(0, s.Certificate.Height+1)
		l.Certify(s)
		clear(own)
		*s = wire.Stretch{}
		q.stretches = q.stretches[1:]
		q.blocks = q.blocks[len(own):]
	}
	return nil
}
