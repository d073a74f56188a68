// Package agreement runs a node's instances, in all its epochs. It knows nothing of
// chains: a lane may be given to another state machine to drive, see [Policy].
//
// This package only routes. The deciding is done in its parts, each of which owns
// its state and imports only those below it:
//
//	repair     what to ask for, what to answer, and whom to stay awake for
//	watch      equivocation, twins and lost disks
//	attest     signatures for certificates
//	blocks     the candidates of NextBlock, and the places for checking them
//	lanes      where each instance is, and what is kept
//	admission  which caller comes next
//	voting     one instance and its operation
//	outbox     batching and pacing
//	peers      which envelopes arrived, and how quickly
package agreement
