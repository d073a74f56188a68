// Package nodesim runs whole nodes in virtual time. It is a second shell around
// the core that real peers run, with a made-up network, disk, signer and
// application, all driven from one seed on one thread.
//
// An execution has a storm, in which anything may fail, and then a calm, in which
// only the faulty members go on lying. Safety and the memory limits are checked
// throughout. In the calm, every call that can finish must do so in bounded time.
//
// A trial is a chain with no storm. Its nodes have links and processors of limited
// speed, and it is held to a rate and to a bound on the bytes sent. See hooks.go for
// how a file adds a plan, a mishap or a check to chains.
package nodesim
