// Package protocol solves connected consensus (Attiya and Welch, "Multi-Valued
// Connected Consensus", OPODIS 2023) with pure state machines: no I/O, no
// clock, no goroutines and no randomness.
//
// # The problem
//
// Each validator brings a value and decides a vertex of a spider graph, which
// has one leg of R vertices for each value. With R = 2:
//
//	(a,2) ── (a,1) ── (⊥,0) ── (b,1) ── (b,2)
//	                    │
//	                  (c,1) ── (c,2)
//
// Correct validators decide equal or adjacent vertices, on legs of values that
// correct validators brought, and the tip of the leg if they all brought the
// same one. So a grade tells a validator what the others decided: whoever
// holds (a,2) knows that everyone holds a, and whoever holds (a,1) knows that
// nobody holds another value. R = 1 is crusader agreement and R = 2 graded
// agreement. Allowing that one step of disagreement is what lets every
// algorithm here finish on an asynchronous network without a coin or a timeout.
// Package agree removes the step, at the price of a coin.
//
// # Driving a machine
//
// A [Machine] is one validator in one instance. Call [Machine.Start] with the
// input and [Machine.Receive] with each vote that arrives. The caller must:
//
//   - deliver every vote they return to every member, the sender included;
//   - authenticate the sender of each vote it passes in;
//   - keep going after [Machine.Decision] reports a decision, because others
//     may still need this validator's votes;
//   - store votes before sending them if it means to survive a crash, and hand
//     them to [Machine.Restore] afterwards.
//
// Order, delay and repetition of votes are harmless.
//
// # Weights
//
// Throughout, n is the committee's total weight and f the most weight that may
// be faulty. "k votes" means votes from distinct senders whose weights add up
// to at least k. Hence f+1 votes include a correct validator's, and n−f votes
// are the most that anyone can wait for.
//
// # Departures from the paper
//
// Algorithm 3 is unsafe as printed. [Byz3] corrects it in five places and adds
// a one-delay fast path; docs/protocol.md explains each. [Byz3Express] puts a
// prelude of our own before it, so that equal inputs are quick with members
// absent too.
package protocol
