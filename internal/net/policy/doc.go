// Package policy makes the transport's decisions: which direct streams are sound,
// who needs which envelope from the topic, and how much bulk data may be in flight.
//
// It is deterministic. The time and the seed are given, and it has no goroutine,
// lock or socket, so packages votes and bulk and the whole-node simulator run
// the same code. None of it bears on safety: a wrong decision loses or repeats an
// envelope, and repair makes up for a loss.
//
// One rule shapes all of it: overload must never add load. The topic shares its
// connections, uplink and processor with the direct streams, so it is used only
// where it offers another path, and never because a stream is merely busy.
package policy
