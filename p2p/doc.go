// Package p2p is ccpeer's side of libp2p, for callers without a host of their own.
//
// [NewHost] and [NewPubSub] build a tuned host and router, and [StartDiscovery]
// finds a network's peers from one address. A ccpeer.Node needs none of them.
//
// [Join] attaches to one network's topic on any host and router, as a Node does.
package p2p
