package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
)

func kvstoreOnCcpeer(ctx context.Context, cfg load.Config) (sample, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	kv := newKVLoad(cfg, fail)
	apps := make([]*abciApp, cfg.Validators)
	for i, client := range kv.clients {
		apps[i] = &abciApp{app: client}
	}
	chains, err := load.StartChains(ctx, cfg, func(validator int) ccpeer.App { return apps[validator] })
	if err != nil {
		return sample{}, err
	}
	defer chains.Close()
	return kv.measure(chains.Context, func(validator int, tx []byte) error { return apps[validator].submit(ctx, tx) })
}

// abciApp runs an ABCI application on ccpeer's chain. Its mempool is not
// gossiped: a transaction waits for the turn of the validator that was given it.
type abciApp struct {
	mu      sync.Mutex // as in CometBFT, the application gets one call at a time
	app     abci.Application
	height  uint64
	mempool [][]byte // each stays until it is committed, as our block may lose
}

func (a *abciApp) submit(ctx context.Context, tx []byte) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	checked, err := a.app.CheckTx(ctx, &abci.RequestCheckTx{Tx: tx})
	if err != nil {
		return err
	}
	if checked.IsErr() {
		return fmt.Errorf("the application refused %q with code %d", tx, checked.Code)
	}
	a.mempool = append(a.mempool, tx)
	return nil
}

func (a *abciApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	txs := slices.Clone(a.mempool)
	if parent.Height > a.height {
		taken, err := splitTxs(parent.Payload)
		if err != nil {
			return nil, err
		}
		txs = without(txs, taken)
	}
	prepared, err := a.app.PrepareProposal(ctx, &abci.RequestPrepareProposal{Txs: txs, Height: int64(parent.Height + 1)})
	if err != nil {
		return nil, err
	}
	var payload []byte
	for _, tx := range prepared.Txs {
		payload = append(binary.AppendUvarint(payload, uint64(len(tx))), tx...)
	}
	return payload, nil
}

func (a *abciApp) Verify(ctx context.Context, b ccpeer.Block) error {
	txs, err := splitTxs(b.Payload)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	verdict, err := a.app.ProcessProposal(ctx, &abci.RequestProcessProposal{Txs: txs, Height: int64(b.Height)})
	if err == nil && !verdict.IsAccepted() {
		return errors.New("the application refused the block")
	}
	return err
}

func (a *abciApp) Commit(ctx context.Context, b ccpeer.Block) error {
	txs, err := splitTxs(b.Payload)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, err := a.app.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Txs: txs, Height: int64(b.Height)}); err != nil {
		return err
	}
	a.height, a.mempool = b.Height, without(a.mempool, txs)
	_, err = a.app.Commit(ctx, &abci.RequestCommit{})
	return err
}

func splitTxs(payload []byte) (txs [][]byte, err error) {
	for len(payload) > 0 {
		size, read := binary.Uvarint(payload)
		if read <= 0 || size > uint64(len(payload)-read) {
			return nil, errors.New("the payload is not a list of transactions")
		}
		end := read + int(size)
		txs, payload = append(txs, payload[read:end:end]), payload[end:]
	}
	return txs, nil
}

// without removes the taken transactions from a mempool, in place.
func without(mempool, taken [][]byte) [][]byte {
	gone := make(map[string]bool, len(taken))
	for _, tx := range taken {
		gone[string(tx)] = true
	}
	return slices.DeleteFunc(mempool, func(tx []byte) bool { return gone[string(tx)] })
}
