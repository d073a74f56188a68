// Package core makes all of a mempool's decisions. It has no goroutine, clock or
// socket, so a seeded simulation can run many pools at once.
//
// The node to which a transaction was submitted, its origin, answers for it. The
// origin keeps each sender's transactions in a lane, and hands the front of the
// lane, a run, to one coming proposer. If that proposer's turn goes by in vain,
// the origin hands the run to another. Nodes on the way check a run and pass it
// on once, so nothing is flooded.
//
// A run always begins with its sender's first uncommitted transaction, and a
// proposer takes only the front of a run. So a sender's order holds whoever
// proposes, and a check that counts nonces sees no gaps.
package core

import "errors"

// Package mempool says what each error means.
var (
	ErrRefused  = errors.New("the application refused the transaction")
	ErrTooLarge = errors.New("the transaction is too large")
	ErrFull     = errors.New("the mempool is full")
	ErrExpired  = errors.New("the transaction has expired")
	ErrJunk     = errors.New("the payload is not a list of transactions")
	ErrRepeat   = errors.New("the block repeats a transaction")
)
