package abci

import (
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	dbm "github.com/cometbft/cometbft-db"
	abcitypes "github.com/cometbft/cometbft/abci/types"
	cmtconfig "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/evidence"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/state/indexer"
	blockindex "github.com/cometbft/cometbft/state/indexer/block"
	"github.com/cometbft/cometbft/state/txindex"
	"github.com/cometbft/cometbft/store"
	"github.com/cometbft/cometbft/types"
)

// stores are CometBFT's databases, which go on in its formats.
type stores struct {
	blocks     *store.BlockStore
	states     sm.Store
	evidence   *evidence.Pool
	txIndex    txindex.TxIndexer
	blockIndex indexer.BlockIndexer
	indexing   sync.Mutex
	// own holds our keys. They share the blocks' database, so that a block's sync covers its note.
	own dbm.DB
}

// executingKey is set while the application has a block that it has not committed.
var executingKey = []byte("executing")

func noteKey(height int64) []byte { return fmt.Appendf(nil, "note/%020d", height) }

func (n *Node) openStores() (err error) {
	open := func(c *cmtconfig.DBContext) (dbm.DB, error) {
		db, err := cmtconfig.DefaultDBProvider(c)
		if err != nil {
			return nil, fmt.Errorf("opening the database %s, which needs CometBFT and any other node in this home to be stopped: %w", c.ID, err)
		}
		n.onClose(db.Close)
		return db, nil
	}
	dbs := map[string]dbm.DB{}
	for _, name := range []string{"blockstore", "state", "evidence"} {
		if dbs[name], err = open(&cmtconfig.DBContext{ID: name, Config: n.home.Config}); err != nil {
			return err
		}
	}
	s := &n.stores
	s.blocks = store.NewBlockStore(dbs["blockstore"])
	s.own = dbm.NewPrefixDB(dbs["blockstore"], []byte("ccpeer/"))
	s.states = sm.NewStore(dbs["state"], sm.StoreOptions{DiscardABCIResponses: n.home.Storage.DiscardABCIResponses})
	if s.evidence, err = evidence.NewPool(dbs["evidence"], s.states, s.blocks); err != nil {
		return err
	}
	s.evidence.SetLogger(n.log.With("module", "evidence"))
	s.txIndex, s.blockIndex, err = blockindex.IndexerFromConfig(n.home.Config, open, n.home.Genesis.ChainID)
	return err
}

func (n *Node) startEvents() error {
	n.events = types.NewEventBusWithBufferCapacity(n.home.EventBusBufferCapacity)
	if err := n.events.Start(); err != nil {
		return err
	}
	n.onClose(n.events.Stop)
	txIndex, blockIndex := n.stores.indexWriters()
	indexing := txindex.NewIndexerService(txIndex, blockIndex, n.events, false)
	indexing.SetLogger(n.log.With("module", "txindex"))
	if err := indexing.Start(); err != nil {
		return err
	}
	n.onClose(indexing.Stop)
	return nil
}

// save stores a block with its commit, and with the commit's extensions if it has them.
func (s *stores) save(block *derived, commit *types.ExtendedCommit) error {
	if block.note != nil {
		encoded, err := json.Marshal(block.note)
		if err != nil {
			return err
		}
		if err := s.own.Set(noteKey(block.Height), encoded); err != nil {
			return err
		}
	}
	if commit.EnsureExtensions(true) == nil {
		s.blocks.SaveBlockWithExtendedCommit(block.Block, block.parts, commit)
	} else {
		s.blocks.SaveBlock(block.Block, block.parts, commit.ToCommit())
	}
	return nil
}

// commit returns the fullest commit that is stored for a height, or nil.
func (s *stores) commit(height int64) *types.ExtendedCommit {
	if extended := s.blocks.LoadBlockExtendedCommit(height); extended != nil {
		return extended
	}
	if seen := s.blocks.LoadSeenCommit(height); seen != nil {
		return seen.WrappedExtendedCommit()
	}
	return nil
}

// note returns nil for a block that CometBFT made.
func (s *stores) note(height int64) (*note, error) {
	encoded, err := s.own.Get(noteKey(height))
	if err != nil || encoded == nil {
		return nil, err
	}
	n := new(note)
	if err := json.Unmarshal(encoded, n); err != nil || n.Version != noteVersion {
		return nil, fmt.Errorf("the note on block %d is damaged, or a newer release wrote it", height)
	}
	return n, nil
}

// pruneNotes follows the block store, whose lowest height was once from.
func (s *stores) pruneNotes(from int64) (err error) {
	for height := from; height < s.blocks.Base() && err == nil; height++ {
		err = s.own.Delete(noteKey(height))
	}
	return err
}

// mend does for the latest blocks what a crash may have cut short. Indexing a block again changes nothing.
func (s *stores) mend(state sm.State) error {
	txIndex, blockIndex := s.indexWriters()
	for height := max(state.LastBlockHeight-1, 1); height <= state.LastBlockHeight; height++ {
		block := s.blocks.LoadBlock(height)
		if block == nil {
			continue
		}
		if height == state.LastBlockHeight && s.evidence.State().LastBlockHeight < height {
			s.evidence.Update(state, block.Evidence.Evidence)
		}
		results, err := s.states.LoadFinalizeBlockResponse(height)
		if err != nil || len(results.TxResults) != len(block.Txs) {
			continue // The node discards results.
		}
		batch := txindex.NewBatch(int64(len(block.Txs)))
		for i, tx := range block.Txs {
			batch.Ops[i] = &abcitypes.TxResult{Height: height, Index: uint32(i), Tx: tx, Result: *results.TxResults[i]}
		}
		events := types.EventDataNewBlockEvents{Height: height, Events: results.Events, NumTxs: int64(len(block.Txs))}
		if err := errors.Join(blockIndex.Index(events), txIndex.AddBatch(batch)); err != nil {
			return fmt.Errorf("indexing block %d: %w", height, err)
		}
	}
	return nil
}
