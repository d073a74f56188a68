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
// application's block check, whose result comes back as an event. One Ready is
// out at a time, and all that happens meanwhile shares the next, which is how a
// busy node comes to send large batches. The core reads back what earlier ones
// wrote through a [disk.Source], and never writes to it.
//
// This package only joins two state machines, neither of which imports the other:
//
//	agreement  runs the instances, and stores, sends and repairs their votes
//	chain      gives the slots of a chain their inputs, and owns its blocks
//
// Both build on committee, disk, limits, ordered and errs.
package core
