package abci

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	cmtmempool "github.com/cometbft/cometbft/mempool"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

const (
	// txLifetime is how long a transaction may wait for a block.
	txLifetime = 10 * time.Minute
	// gasRecords is for how many transactions the gas is remembered.
	gasRecords = 1 << 17
)

var errNoApplication = errors.New("this node is waiting for its application or its peers")

// txPool is ccpeer's mempool with CheckTx as its check, in the shape that CometBFT's RPC expects.
type txPool struct {
	cmtmempool.NopMempool
	node   *Node
	pool   atomic.Pointer[mempool.Pool] // is nil until the network is known.
	limits atomic.Pointer[txLimits]
	gas    *lru.Cache[types.TxKey, int64]
}

// txLimits refuse a transaction that no block could hold.
type txLimits struct {
	size cmtmempool.PreCheckFunc
	gas  cmtmempool.PostCheckFunc
}

func newTxPool(n *Node) *txPool {
	gas, _ := lru.New[types.TxKey, int64](gasRecords) // It fails only for a size below 1.
	return &txPool{node: n, gas: gas}
}

func (p *txPool) start(engine *ccpeer.Node) error {
	settings := p.node.home.Mempool
	c := mempool.Config{MaxTxs: settings.Size, MaxBytes: int(settings.MaxTxsBytes), TTL: txLifetime, Unpack: transactionsOf}
	c.MaxTxSize = min(settings.MaxTxBytes, c.MaxBytes, mempool.MaxTxSize)
	if settings.MaxTxBytes > mempool.MaxTxSize {
		p.node.log.Error("max_tx_bytes is more than this mempool takes", "limit", mempool.MaxTxSize)
	}
	pool, err := mempool.New(engine, p.check, c)
	if err != nil {
		return err
	}
	p.node.onClose(pool.Close)
	p.pool.Store(pool)
	return nil
}

func (p *txPool) limit(state sm.State) {
	p.limits.Store(&txLimits{sm.TxPreCheck(state), sm.TxPostCheck(state)})
}

// submission carries the application's answer back to the client that sent a transaction.
type submission struct {
	tx       []byte
	response *abcitypes.ResponseCheckTx
}

type submissionKey struct{}

func (p *txPool) check(ctx context.Context, tx []byte, again bool) error {
	d, limits := p.node.driver.Load(), p.limits.Load()
	switch {
	case again && (d == nil || !p.node.home.Mempool.Recheck):
		return nil
	case d == nil || limits == nil:
		return errNoApplication
	}
	if err := limits.size(tx); err != nil {
		return err
	}
	request := &abcitypes.RequestCheckTx{Tx: tx}
	if again {
		request.Type = abcitypes.CheckTxType_Recheck
	}
	response, err := d.app.CheckTx(ctx, request)
	if err != nil && again {
		return nil // The application's next run will say.
	} else if err != nil {
		return err
	}
	if s, ok := ctx.Value(submissionKey{}).(*submission); ok && bytes.Equal(s.tx, tx) {
		s.response = response
	}
	if response.IsErr() {
		return fmt.Errorf("CheckTx gave code %d: %s", response.Code, response.Log)
	}
	p.gas.Add(types.Tx(tx).Key(), response.GasWanted)
	return limits.gas(tx, response)
}

// CheckTx submits a transaction. Clients tell its errors apart by their text, so they are CometBFT's.
func (p *txPool) CheckTx(tx types.Tx, callback func(*abcitypes.ResponseCheckTx), _ cmtmempool.TxInfo) error {
	pool := p.pool.Load()
	if pool == nil {
		return errNoApplication
	}
	if height, pending, _ := pool.Lookup(tx.Key()); height > 0 || pending {
		return cmtmempool.ErrTxInCache
	}
	s := &submission{tx: tx, response: new(abcitypes.ResponseCheckTx)}
	_, err := pool.Submit(context.WithValue(p.node.life, submissionKey{}, s), tx)
	switch settings := p.node.home.Mempool; {
	case errors.Is(err, mempool.ErrTooLarge):
		return cmtmempool.ErrTxTooLarge{Max: pool.MaxTxSize(), Actual: len(tx)}
	case errors.Is(err, mempool.ErrFull):
		return cmtmempool.ErrMempoolIsFull{NumTxs: p.Size(), MaxTxs: settings.Size, TxsBytes: p.SizeBytes(), MaxTxsBytes: settings.MaxTxsBytes}
	case err != nil && s.response.IsOK():
		return err
	case callback != nil:
		callback(s.response)
	}
	return nil
}

func (p *txPool) usage() mempool.Usage {
	if pool := p.pool.Load(); pool != nil {
		return pool.Status().Usage
	}
	return mempool.Usage{}
}

func (p *txPool) Size() int { return p.usage().Txs }

func (p *txPool) SizeBytes() int64 { return int64(p.usage().Bytes) }

func (p *txPool) ReapMaxTxs(limit int) types.Txs {
	if pool := p.pool.Load(); pool != nil {
		return types.ToTxs(pool.Pending(limit))
	}
	return types.Txs{}
}

// take returns the transactions for a block. Unless the block is due anyway, it waits for one.
func (p *txPool) take(ctx context.Context, parent ccpeer.Block, due bool) ([][]byte, error) {
	if due {
		// Build has half of timeout_propose, and PrepareProposal gets the other half of that.
		return p.pool.Load().Take(ctx, parent, p.node.home.Consensus.TimeoutPropose/4)
	}
	payload, err := p.pool.Load().Build(ctx, parent)
	if err != nil {
		return nil, err
	}
	return mempool.Transactions(payload)
}

// fit returns the first of the transactions that a block has room and gas for.
func (p *txPool) fit(txs [][]byte, maxBytes, maxGas int64) types.Txs {
	var size, gas int64
	for i, tx := range txs {
		wanted, _ := p.gas.Peek(types.Tx(tx).Key())
		size += types.ComputeProtoSizeForTxs([]types.Tx{tx})
		if size > maxBytes || (maxGas >= 0 && wanted > maxGas-gas) {
			return types.ToTxs(txs[:i])
		}
		gas += wanted
	}
	return types.ToTxs(txs)
}

// hold lets no CheckTx run until release is called, or the context has ended.
func (p *txPool) hold(ctx context.Context) (release func()) {
	if pool := p.pool.Load(); pool != nil {
		if release, err := pool.Hold(ctx); err == nil {
			return release
		}
	}
	return func() {}
}

func (p *txPool) committed(b ccpeer.Block) {
	_ = p.pool.Load().Committed(p.node.life, b) // It never fails.
}
