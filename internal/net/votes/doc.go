// Package votes is a node's place in its network's topic, on any libp2p host
// and router. It checks the signature of each envelope before gossipsub
// forwards it, and knows no voting rules.
//
// Members that are connected get each other's envelopes on lines, which are
// direct streams, and gossipsub carries only what a peer does not get that way:
//
//   - the operator opens a line to each neighbour that proves to be a member;
//   - the lines carry envelopes, reports of who hears whom, and offers of samples;
//   - the demand knows from those reports who still needs what from the topic;
//   - the gate lets each envelope in once, whichever way it comes.
//
// Twice a second a [Topic] surveys its neighbours and hands the result to its
// parts, each of which owns its state:
//
//   - the roster knows when each member was last heard, and through which peer;
//   - the mender brings back peers that are connected but off the topic;
//   - the publisher serves the demand, and gets our own envelopes past gaps in the mesh;
//   - the doubts name peers that are set up differently from us.
//
// It is apart from package p2p so that an embedder with a host of its own does
// not link the DHT and the transports that p2p builds.
package votes

import golog "github.com/ipfs/go-log/v2"

var log = golog.Logger("ccpeer/p2p")
