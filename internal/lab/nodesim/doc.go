// Package nodesim runs whole nodes in virtual time. It is a second shell around
// the core that real peers run, with a made-up network, disk, signer and
// application, all driven from one seed on one thread.
//
// An execution has a storm, in which anything may fail, and then a calm, in which
// only the faulty members go on lying. Safety and the memory limits are checked
// throughout. In the calm, every call that can finish must do so in bounded time.
package nodesim
