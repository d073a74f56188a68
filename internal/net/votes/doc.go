// Package votes is a node's place in its network's topic, on any libp2p host
// and router. It checks the signature of each envelope before it is forwarded,
// and knows no voting rules.
//
// Members that are connected get each other's envelopes on direct streams, with
// package bulk beside them for large blocks. Gossipsub carries only what a peer does
// not get that way. Package policy decides who that is, and this package does the waiting:
//
//   - the dialer opens a stream to each neighbour that proves to be a member;
//   - the streams carry envelopes, and the policy's reports and offers;
//   - waivers stand in for reports, to the neighbours that have no direct stream;
//   - the intake lets each envelope in once, whichever way it comes;
//   - the publisher puts an envelope on the topic for those who need it.
//
// Twice a second a [Topic] surveys its neighbours and hands the result to its
// parts, each of which owns its state:
//
//   - liveness knows when each member was last heard, and through which peer;
//   - the identifier asks peers which protocols they speak;
//   - the resubscriber brings back peers that are connected but off the topic;
//   - the mismatches name peers that are set up differently from us.
//
// It is apart from package p2p so that an embedder with a host of its own does
// not link the DHT and the transports that p2p builds.
package votes

import golog "github.com/ipfs/go-log/v2"

var log = golog.Logger("ccpeer/p2p")
