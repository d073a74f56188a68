package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
)

const (
	maxTransactionSize = 256
	maxPerBlock        = 100
	maxPending         = 10_000
)

// block is what the application agrees on. To ccpeer it is opaque bytes.
type block struct {
	Height       uint64   `json:"height"`
	Parent       []byte   `json:"parent"` // the hash of the previous block
	Transactions []string `json:"transactions"`
}

// ledger is the chain so far, and the transactions that wait for a block.
type ledger struct {
	mu       sync.Mutex
	hashes   [][]byte
	included map[string]uint64 // the height of each transaction
	pending  map[string]bool
}

func newLedger() *ledger { return &ledger{included: map[string]uint64{}, pending: map[string]bool{}} }

func (l *ledger) height() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return uint64(len(l.hashes))
}

func (l *ledger) submit(transaction string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, done := l.included[transaction]; !done && len(transaction) <= maxTransactionSize && len(l.pending) < maxPending {
		l.pending[transaction] = true
	}
}

// candidate returns the block that we would add next.
func (l *ledger) candidate() block {
	l.mu.Lock()
	defer l.mu.Unlock()
	height, waiting := uint64(len(l.hashes)), slices.Sorted(maps.Keys(l.pending))
	return block{height, l.parentOf(height), waiting[:min(len(waiting), maxPerBlock)]}
}

func (l *ledger) parentOf(height uint64) []byte {
	if height == 0 {
		return nil
	}
	return l.hashes[height-1]
}

// check is the chain's validity rule.
func (l *ledger) check(height uint64, encoded []byte) (b block, err error) {
	if err := json.Unmarshal(encoded, &b); err != nil {
		return b, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if b.Height != height || height > uint64(len(l.hashes)) || !bytes.Equal(b.Parent, l.parentOf(height)) {
		return b, fmt.Errorf("block %d does not follow our chain", height)
	}
	if len(b.Transactions) > maxPerBlock {
		return b, fmt.Errorf("block %d has too many transactions", height)
	}
	for i, transaction := range b.Transactions {
		if at, done := l.included[transaction]; done && at < height || slices.Contains(b.Transactions[:i], transaction) {
			return b, fmt.Errorf("block %d repeats a transaction", height)
		}
	}
	return b, nil
}

// add extends the chain with the block that was agreed on.
func (l *ledger) add(encoded []byte) (block, error) {
	b, err := l.check(l.height(), encoded)
	if err != nil {
		return b, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	hash := sha256.Sum256(encoded)
	l.hashes = append(l.hashes, hash[:])
	for _, transaction := range b.Transactions {
		l.included[transaction] = b.Height
		delete(l.pending, transaction)
	}
	return b, nil
}
