package abci

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	cmtmempool "github.com/cometbft/cometbft/mempool"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/abci/internal/app"
	"github.com/ccpeer/ccpeer/abci/internal/precommits"
	"github.com/ccpeer/ccpeer/config"
)

// driver is the ccpeer application that stands for one run of an ABCI application.
type driver struct {
	life     context.Context
	node     *Node
	app      *consensusConn
	executor *sm.BlockExecutor
	offered  offer

	mu        sync.Mutex // is held throughout each call
	chain     *ccpeer.Chain
	state     sm.State
	restoring bool              // The application has no state until it gets a snapshot.
	verified  *derived          // is the latest block that Verify saw.
	tally     *precommits.Tally // is that of the last block, if it was gathered in this run.
	appliedAt time.Time

	committeeChecked bool
}

func newDriver(life context.Context, n *Node, conn *app.Conn) *driver {
	d := &driver{life: life, node: n, appliedAt: time.Now()}
	d.app = &consensusConn{Conn: conn, driver: d}
	s := &n.stores
	d.executor = sm.NewBlockExecutor(s.states, n.log.With("module", "state"), d.app, &d.offered, s.evidence, s.blocks)
	d.executor.SetEventBus(n.events)
	return d
}

// offer is the executor's mempool: the transactions that Build has taken from the real one.
type offer struct {
	cmtmempool.NopMempool
	reap func(maxBytes, maxGas int64) types.Txs
}

func (o *offer) ReapMaxBytesMaxGas(maxBytes, maxGas int64) types.Txs { return o.reap(maxBytes, maxGas) }

// turn makes one of the engine's calls, unless this run of the application is over.
func (d *driver) turn(call func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.life.Err(); err != nil {
		return err
	}
	return caught(call)
}

// Build calls PrepareProposal.
func (d *driver) Build(ctx context.Context, parent ccpeer.Block) (payload []byte, err error) {
	err = d.turn(func() error {
		proposal, _ := ccpeer.Proposal(ctx)
		txs, err := d.node.mempool.take(ctx, parent, len(proposal.Evidence) > 0 || d.blockIsDue())
		if err != nil {
			return err
		}
		commit, err := d.lastCommit()
		if err != nil {
			return err
		}
		d.offered.reap = func(maxBytes, maxGas int64) types.Txs { return d.node.mempool.fit(txs, maxBytes, maxGas) }
		d.app.note = noteOf(proposal, d.state)
		block, err := d.executor.CreateProposalBlock(ctx, nextHeight(d.state), withSizeLimit(d.state), commit, d.node.home.Validator.GetAddress())
		if err != nil {
			return err
		}
		payload, err = encodePayload(block)
		return err
	})
	return payload, err
}

// blockIsDue reports whether a block must be made even without transactions.
func (d *driver) blockIsDue() bool {
	settings := d.node.home.Consensus
	if !settings.WaitForTxs() {
		return true
	}
	last := d.node.stores.blocks.LoadBlockMeta(d.state.LastBlockHeight)
	interval := settings.CreateEmptyBlocksInterval
	// It takes one more header to prove a new app hash, and one more block to hand over.
	return last == nil || !bytes.Equal(last.Header.AppHash, d.state.AppHash) ||
		!bytes.Equal(d.state.Validators.Hash(), d.state.NextValidators.Hash()) ||
		d.node.stores.evidence.Size() > 0 || (interval > 0 && time.Since(d.appliedAt) >= interval)
}

// lastCommit adds the precommits that came late. As in CometBFT, the application has not verified their extensions.
func (d *driver) lastCommit() (*types.ExtendedCommit, error) {
	height := d.state.LastBlockHeight
	if height == 0 {
		return &types.ExtendedCommit{}, nil
	}
	if d.tally != nil {
		votes, _ := d.node.links.precommits.Votes(height)
		d.tally.Count(votes, nil)
		return d.tally.Commit, nil
	}
	commit := d.node.stores.commit(height)
	if commit == nil || commit.EnsureExtensions(d.state.ConsensusParams.ABCI.VoteExtensionsEnabled(height)) != nil {
		return nil, fmt.Errorf("this node caught up without the vote extensions of block %d", height)
	}
	return commit, nil
}

// Verify makes CometBFT's checks of a block, and calls ProcessProposal.
func (d *driver) Verify(_ context.Context, b ccpeer.Block) error {
	return d.turn(func() error {
		block, err := derive(d.state, b)
		if err != nil {
			return err
		}
		if err := d.executor.ValidateBlock(d.state, block.Block); err != nil {
			return err
		}
		d.verified = block
		d.app.note = block.note
		accepted, err := d.executor.ProcessProposal(block.Block, d.state)
		if err == nil && !accepted {
			err = errors.New("the application's ProcessProposal rejected it")
		}
		return err
	})
}

// Commit gathers the block's CometBFT commit, stores both, and calls FinalizeBlock and Commit.
func (d *driver) Commit(ctx context.Context, b ccpeer.Block) error {
	return d.turn(func() (err error) {
		block := d.verified
		if block == nil || block.from != b.Hash() {
			if block, err = derive(d.state, b); err == nil {
				err = d.state.ValidateBlock(block.Block)
			}
		}
		if err != nil {
			return fmt.Errorf("%w: block %d is final, but does not fit it: %w", ccpeer.ErrDiverged, b.Height, err)
		}
		d.app.note = block.note
		commit, err := d.gather(ctx, block, b.Epoch)
		if err != nil {
			return err
		}
		d.app.committed = func() { d.node.mempool.committed(b) }
		return d.apply(block, commit)
	})
}

// apply stores and executes a valid block.
func (d *driver) apply(block *derived, commit *types.ExtendedCommit) error {
	s := &d.node.stores
	if err := s.save(block, commit); err != nil {
		return err
	}
	base := s.blocks.Base()
	state, err := d.executor.ApplyVerifiedBlock(d.state, block.id, block.Block)
	if err != nil {
		return fmt.Errorf("executing block %d: %w", block.Height, err)
	}
	d.reach(state)
	d.appliedAt = time.Now()
	if s.blocks.Base() > base && d.chain != nil {
		_ = d.chain.KeepFrom(uint64(s.blocks.Base())) // It fails only once the chain has stopped.
	}
	return s.pruneNotes(base)
}

// Committee gives the validators of the block after next, as the next block only announces them.
func (d *driver) Committee(context.Context) (members []config.Member, err error) {
	err = d.turn(func() error {
		if d.restoring {
			members = d.node.network.Members
			return nil
		}
		members, err = membersOf(d.state.NextValidators)
		return err
	})
	return members, err
}

// StateRoot is what the validators certify before any of them signs the next header.
func (d *driver) StateRoot(context.Context) (root []byte, err error) {
	err = d.turn(func() error {
		if !d.restoring {
			root, err = rootOf(d.state)
		}
		return err
	})
	return root, err
}
