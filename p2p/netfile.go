package p2p

import (
	"context"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
)

const (
	maxNetworkFileSize = 4 << 20
	// networkFileTimeout keeps a peer that trickles from holding up a start for ever.
	networkFileTimeout = time.Minute
)

// On a stream of networkProtocol the listener writes its network file and closes.
var networkProtocol = exchange.Protocol{ID: "/ccpeer/network/1", Bare: true, MaxMessage: maxNetworkFileSize, PerPeer: 8}

// ServeNetwork offers the network file to any peer that asks, until stop is
// called. That is how an observer joins with nothing but an address.
func ServeNetwork(h host.Host, n *config.Network) (stop func(), err error) {
	file, err := n.Marshal()
	if err != nil {
		return nil, err
	}
	if len(file) > maxNetworkFileSize {
		return nil, fmt.Errorf("the network file has %d bytes, and peers accept at most %d", len(file), maxNetworkFileSize)
	}
	server := exchange.Open(h, networkProtocol, exchange.Single(func([]byte) ([]byte, error) { return file, nil }))
	server.Serve()
	return func() { _ = server.Close() }, nil
}

// FetchNetwork dials a peer and reads the network file that it serves. The
// file is only the peer's word: compare its ID with one that you trust, and
// note that a file of an epoch above 0 merely claims its ID.
func FetchNetwork(ctx context.Context, h host.Host, from peer.AddrInfo) (*config.Network, error) {
	if err := dial(ctx, h, from); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, networkFileTimeout)
	defer cancel()
	file, err := exchange.Open(h, networkProtocol, nil).Fetch(ctx, string(from.ID), nil)
	if err != nil {
		return nil, fmt.Errorf("peer %s gave no network file (is it a ccpeer peer?): %w", describe(from), err)
	}
	n, err := config.ParseNetwork("network file", file)
	if err != nil {
		return nil, fmt.Errorf("peer %s sent an invalid network file: %q", describe(from), err.Error())
	}
	return n, nil
}
