package p2p

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
)

const dialTimeout = 10 * time.Second

var errUnreachable = errors.New("unreachable")

// dial connects to a peer, and explains a failure in one line.
func dial(ctx context.Context, h host.Host, p peer.AddrInfo) error {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	// A forced dial skips the swarm's back-off, which grows to minutes. Callers pace themselves.
	err := h.Connect(network.WithForceDirectDial(ctx, "ccpeer"), p)
	if err == nil {
		return nil
	}
	if mismatch, ok := errors.AsType[sec.ErrPeerIDMismatch](err); ok {
		return fmt.Errorf("peer %s is %w: the peer at that address has the ID %s; copy the address that it prints when it starts", describe(p), errUnreachable, mismatch.Actual)
	}
	if failed, ok := errors.AsType[*swarm.DialError](err); ok && len(failed.DialErrors) > 0 {
		err = failed.DialErrors[0].Cause
	}
	return fmt.Errorf("peer %s is %w: %w", describe(p), errUnreachable, err)
}
