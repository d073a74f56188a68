// Package instance runs many consensus instances at once, over links that lose
// messages and on a machine that may crash. Embedders use it through
// ccpeer.Node, which supplies the network, the store and the clock.
//
// The [Manager] decides nothing. It is the shell around a deterministic core, to
// which it brings envelopes, calls and the time under one mutex, and for which it
// does the waiting:
//
//	Deliver → core → Store → Signer → Transport
//
// One goroutine commits and sends the core's batches, and one ticks. Pairings,
// the signer and the application's callbacks each run on a goroutine of their
// own, so that none of them can hang or kill the node.
package instance
