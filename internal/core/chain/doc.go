// Package chain is the state machine of a chain. It owns the blocks, from the wire to
// the disk and the application. Each slot is one instance of agreement, to which the
// chain only gives an input and from which it reads an outcome: see [Slots].
//
// Follow one block through the files:
//
//	draft.go        the proposer's application builds it, and it is sent in parts
//	pending.go      each node gathers the parts, at their sender's expense
//	proposals.go    a job hashes and decodes them
//	fetch.go        a node that lacks the block asks those who voted for it; server.go answers
//	slot.go         the application verifies it, and it is stored with the vote for it
//	run.go          the slot's outcome names it, and the head moves
//	finality.go     no crash can take it back any more
//	application.go  Commit gets it
//	roots.go        the root that follows from it is signed and judged: see package state
//	signer.go       a checkpoint makes it provable; package archive serves it, and pruner.go deletes it
//
// The head follows the outcomes as fast as they come, whatever the application does. The
// application follows the head, and the node votes for new blocks only while the two are
// level. A node that is far behind moves its head by certificates: see package syncer.
// A new one may begin with a snapshot: see restore.go.
//
// Nothing here reads a block, hashes a large one or checks a signature. That is [Work] for the shell.
package chain
