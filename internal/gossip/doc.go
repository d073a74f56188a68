// Package gossip is a node's place in its network's topic, on any libp2p host
// and router. It checks the signature of each envelope before gossipsub
// forwards it, and knows no voting rules.
//
// It is apart from package p2p so that an embedder with a host of its own does
// not link the DHT and the transports that p2p builds.
package gossip

import golog "github.com/ipfs/go-log/v2"

var log = golog.Logger("ccpeer/p2p")
