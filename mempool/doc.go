// Package mempool takes transactions at any node of a chain, and gets each into one block.
//
// Make the pool before starting the chain, and call it from the application:
//
//	pool, err := mempool.New(node, app.check, mempool.Config{})
//
//	func (a *app) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) { return a.pool.Build(ctx, parent) }
//	func (a *app) Verify(ctx context.Context, b ccpeer.Block) error               { return a.pool.Verify(ctx, b) }
//	func (a *app) Commit(ctx context.Context, b ccpeer.Block) error {
//		txs, _ := mempool.Transactions(b.Payload)
//		a.apply(b.Height, txs)
//		return a.pool.Committed(ctx, b)
//	}
//
// A client calls [Pool.Submit] and then [Pool.Wait]. Nothing is flooded: the node
// hands a transaction to one coming proposer, by way of other nodes that run a pool
// if need be, and to another if that turn goes by without it.
package mempool

import (
	"crypto/sha256"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// Limits that are the same on every node.
const (
	// MaxTxSize is the most bytes in a transaction, and MaxBlockTxs the most transactions in a block.
	MaxTxSize   = core.MaxTxSize
	MaxBlockTxs = core.MaxBlockTxs

	// A repeat is refused for HistoryBlocks blocks, or until the blocks since hold
	// HistoryTxs transactions or HistoryBytes of payload.
	HistoryBlocks = core.HistoryBlocks
	HistoryTxs    = core.HistoryTxs
	HistoryBytes  = core.HistoryBytes
)

// The errors that callers can tell apart with [errors.Is].
var (
	// ErrRefused means that the transaction is empty, or that the application's
	// check refused it, at once or after a block. It wraps the check's error.
	ErrRefused = core.ErrRefused
	// ErrTooLarge means that the transaction has more bytes than [Pool.MaxTxSize].
	ErrTooLarge = core.ErrTooLarge
	// ErrFull means that the pool has no room for the transaction, or gave its place to another.
	ErrFull = core.ErrFull
	// ErrExpired means that no block took the transaction within [Config.TTL].
	ErrExpired = core.ErrExpired
	// ErrJunk means that a payload is not a list of transactions.
	ErrJunk = core.ErrJunk
	// ErrRepeat means that a block has a transaction twice, or one that was committed lately.
	ErrRepeat = core.ErrRepeat
	// ErrClosed means that the pool or its node has been closed.
	ErrClosed = ccpeer.ErrClosed
)

// ID names a transaction. It is its SHA-256 hash.
func ID(tx []byte) [32]byte { return sha256.Sum256(tx) }

// Transactions returns those of a block's payload, which share its memory. An
// empty payload has none. The error wraps [ErrJunk].
func Transactions(payload []byte) ([][]byte, error) { return core.Transactions(payload) }

// Payload is the reverse of [Transactions], for an application that changes what [Pool.Build] has chosen.
func Payload(txs [][]byte) []byte { return core.Payload(txs) }
