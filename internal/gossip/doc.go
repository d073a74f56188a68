// Package gossip is a node's place in its network's topic, on any libp2p host
// and router. It checks the signature of each envelope before gossipsub
// forwards it, and knows no voting rules.
//
// Twice a second a [Topic] surveys its neighbours and hands the result to its
// parts, each of which owns its state:
//
//   - the roster knows when each member was last heard, and through which peer;
//   - the mender brings back peers that are connected but off the topic;
//   - the publisher sends our own envelopes past gaps in the mesh;
//   - the doubts name peers that are set up differently from us.
//
// It is apart from package p2p so that an embedder with a host of its own does
// not link the DHT and the transports that p2p builds.
package gossip

import golog "github.com/ipfs/go-log/v2"

var log = golog.Logger("ccpeer/p2p")
