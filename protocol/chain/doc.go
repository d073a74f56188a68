// Package chain holds the rules that turn exact agreement into a chain of
// blocks. Like package protocol it is pure: it has no clock and does no I/O.
//
// A chain is a sequence of slots. Each slot has one proposer and is one exact
// agreement, on the proposer's block, on [Pass] or on [Skip]. A block is added at
// the next height, and anything else adds nothing. There are no locks, views or
// view changes: all safety is the agreement's.
//
// A [Position] is what follows from the outcomes so far: the head, the committee,
// whose turn it is and who sits out. All correct validators pass through the same
// positions, so they can sign one, as a [Checkpoint], for those who were not there.
// A [Timer] is each validator's own, and picks its input for the slot that is due.
package chain
