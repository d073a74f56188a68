package abci

import (
	"sync"

	"github.com/cometbft/cometbft/state/indexer"
	"github.com/cometbft/cometbft/state/txindex"
	"github.com/cometbft/cometbft/types"
)

// CometBFT's indexers expect one writer, and we have two: its indexing service, and [stores.mend].

type lockedTxIndex struct {
	txindex.TxIndexer
	mu *sync.Mutex
}

func (x lockedTxIndex) AddBatch(batch *txindex.Batch) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.TxIndexer.AddBatch(batch)
}

type lockedBlockIndex struct {
	indexer.BlockIndexer
	mu *sync.Mutex
}

func (x lockedBlockIndex) Index(events types.EventDataNewBlockEvents) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.BlockIndexer.Index(events)
}

// indexWriters returns the indexers for those who add to them.
func (s *stores) indexWriters() (lockedTxIndex, lockedBlockIndex) {
	return lockedTxIndex{s.txIndex, &s.indexing}, lockedBlockIndex{s.blockIndex, &s.indexing}
}
