// Package core is all that a validator decides between hearing and speaking.
// It has no goroutine, lock, clock or socket, so the same events always give the
// same result. A shell drives it: package instance in real time, and the
// whole-node simulator in virtual time.
//
//	effects := c.Step(now, event) // an envelope, a call, a tick, or the result of work
//	ready := c.Ready(now)         // write this, and only then sign and send that
//	effects = c.Advance(now)      // it is on disk
//
// [Effects] need no disk: replies to callers, and work such as a pairing or the
// application's block check, whose result comes back as an event. One [Ready] is
// out at a time, and all that happens meanwhile shares the next, which is how a
// busy node comes to send large batches. The core reads back what earlier ones
// wrote through a [disk.Source], and never writes to it.
//
// This package only routes. The deciding is done in its parts, each of which owns
// its state and imports only those below it:
//
//	engine     the chain: its slots' inputs, and the application's calls
//	syncer     catching a chain up from certificates
//	archive    the chain on disk, and its proofs
//	checkpoints  signatures for those
//	repair     what to ask for, what to answer, and whom to stay awake for
//	watch      equivocation, twins and lost disks
//	attest     signatures for certificates
//	blocks     the bytes of blocks, and the places for checking them
//	lanes      where each instance is, and what is kept
//	admission  which caller comes next
//	voting     one instance and its operation
//	outbox     batching and pacing
//	peers      which envelopes arrived, and how quickly
//	committee, disk, limits, ordered, errs
package core
