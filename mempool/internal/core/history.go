package core

import (
	"container/list"
	"fmt"
)

// A repeat is refused within the longest run of latest blocks that keeps to all
// three limits. That follows from the chain alone, so all validators agree on it.
const (
	HistoryBlocks = 10_000
	HistoryTxs    = 1 << 18
	HistoryBytes  = 128 << 20
)

// Record is what the pool keeps of a block.
type Record struct {
	Height uint64
	Size   int
	IDs    []ID
}

// RecordOf reads a block. A payload that is junk has no transactions.
func RecordOf(height uint64, payload []byte) (Record, error) {
	txs, err := Transactions(payload)
	return Record{height, len(payload), IDs(txs)}, err
}

// history is the transactions of the latest blocks.
type history struct {
	top     uint64
	records list.List // of Record, oldest first
	heights map[ID]uint64
	txs     int
	bytes   int
	full    bool // no earlier block would fit
}

func newHistory(top uint64) *history { return &history{top: top, heights: map[ID]uint64{}} }

// floor is the lowest height that is remembered.
func (h *history) floor() uint64 { return h.top + 1 - uint64(h.records.Len()) }

func (h *history) hasRoomFor(r Record) bool {
	return h.records.Len() < HistoryBlocks && h.txs+len(r.IDs) <= HistoryTxs && h.bytes+r.Size <= HistoryBytes
}

// push adds the block after the top.
func (h *history) push(r Record) {
	for !h.hasRoomFor(r) {
		h.forgetOldest()
	}
	h.top = r.Height
	h.records.PushBack(r)
	h.index(r)
}

// recall adds the block before the floor, if there is room.
func (h *history) recall(r Record) bool {
	h.full = h.full || !h.hasRoomFor(r)
	if h.full {
		return false
	}
	h.records.PushFront(r)
	h.index(r)
	return true
}

func (h *history) index(r Record) {
	h.txs += len(r.IDs)
	h.bytes += r.Size
	for _, id := range r.IDs {
		h.heights[id] = max(h.heights[id], r.Height)
	}
}

func (h *history) forgetOldest() {
	r := h.records.Remove(h.records.Front()).(Record)
	h.full = true
	h.txs -= len(r.IDs)
	h.bytes -= r.Size
	for _, id := range r.IDs {
		if h.heights[id] == r.Height {
			delete(h.heights, id)
		}
	}
}

// verify refuses a block that has a transaction twice, or one that is remembered.
func (h *history) verify(ids []ID) error {
	seen := make(map[ID]bool, len(ids))
	for _, id := range ids {
		if height, ok := h.heights[id]; ok {
			return fmt.Errorf("%w: %x was committed at height %d", ErrRepeat, id, height)
		}
		if seen[id] {
			return fmt.Errorf("%w: it has %x twice", ErrRepeat, id)
		}
		seen[id] = true
	}
	return nil
}
