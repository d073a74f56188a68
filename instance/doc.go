// Package instance runs many consensus instances at once, over links that lose
// messages and on a machine that may crash. Embedders use it through
// ccpeer.Node, which supplies the network, the store and the clock.
//
// A vote travels one way:
//
//	Deliver → ledger → operation → outbox → Store → Signer → Transport
//
// One mutex guards all instances, and whoever brings work (a caller, a verified
// envelope, the ticker) steps them. No instance has a goroutine or a timer.
// One goroutine empties the outbox, so that all the votes that are ready share
// one sync, one signature and one message. Pairings and the application's block
// checks run on a few workers, outside the lock.
//
// An instance passes through these states:
//
//	early    peers' votes wait, at their senders' expense, for our input
//	open     it runs; or enough Done votes have decided it without our input
//	settled  enough validators have decided that none needs our votes
//	stored   it has left memory; if it had not settled, a peer can wake it
//	pruned   it is below its lane's floor and can never be voted in again
//
// Repair is by request. Each sender numbers its envelopes, and a request says
// which numbers arrived, so a member resends only what may have been lost and
// never what is merely slow. It compares no clocks.
package instance
