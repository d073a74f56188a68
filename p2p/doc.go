// Package p2p is ccpeer's side of libp2p.
//
// For callers without a host of their own, [NewHost] and [NewPubSub] build a
// tuned one, and [Discover] finds a network's peers from one address.
//
// [Join] attaches to one network's topic on any host and router, and changes
// nothing else about them; ccpeer.Node calls it. It checks the signature of
// each envelope before gossipsub forwards it, and knows no voting rules.
package p2p
