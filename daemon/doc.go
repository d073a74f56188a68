// Package daemon runs a whole peer from a home directory: its identity, discovery,
// sentries, signer, logs, metrics and HTTP API, and the caller's application on
// the network's chain.
//
// A program needs one call:
//
//	func main() {
//		daemon.Main(daemon.Application{Name: "ledger", Open: open})
//	}
//
// It then takes the flags of "ccpeer join", and the commands "ccpeer status", "tx",
// "query", "block", "follow" and "proof" work with it. [Command] is the same for a
// program that has a command line of its own. [Start] runs a peer and leaves signals,
// logs and output to the caller.
package daemon
