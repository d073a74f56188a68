package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/p2p"
)

// errWrongNetwork marks an answer that asking again will not change.
var errWrongNetwork = errors.New("cannot be used")

// learnNetwork settles which network the peer is on, and offers its file to others.
func (d *Daemon) learnNetwork(ctx context.Context, o Options) (err error) {
	if d.Network = d.home.Network; d.Network == nil {
		if d.Network, err = d.fetchNetwork(ctx, o.PinnedID); err != nil {
			return err
		}
	}
	if o.PinnedID != nil && *o.PinnedID != d.Network.ID() {
		return fmt.Errorf("the home is on another network: it has %q (%s), and --network-id asks for %s", d.Network.Name, d.Network.ID(), o.PinnedID)
	}
	// The handler goes away with the host.
	_, err = p2p.ServeNetwork(d.Host, d.Network)
	return err
}

func (d *Daemon) fetchNetwork(ctx context.Context, pinned *config.NetworkID) (*config.Network, error) {
	if len(d.bootstrap) == 0 {
		return nil, errors.New("nothing to join: give --home to run a validator, or --bootstrap to observe a network")
	}
	var n *config.Network
	var failures error
	retryBriefly(ctx, func() (again bool) {
		failures = nil
		for _, from := range d.bootstrap {
			var err error
			if n, err = d.fetchFrom(ctx, from, pinned); err == nil {
				return false
			}
			failures = errors.Join(failures, fmt.Errorf("bootstrap %w", err))
			again = again || !errors.Is(err, errWrongNetwork)
		}
		return again
	})
	if n == nil {
		return nil, fmt.Errorf("an observer without a home needs the network file from a running peer: %w", failures)
	}
	return n, nil
}

func (d *Daemon) fetchFrom(ctx context.Context, from peer.AddrInfo, pinned *config.NetworkID) (*config.Network, error) {
	n, err := p2p.FetchNetwork(ctx, d.Host, from)
	switch {
	case err != nil && d.Host.Network().Connectedness(from.ID) == network.Connected:
		return nil, fmt.Errorf("%w; a program that embeds ccpeer serves the file only if it calls p2p.ServeNetwork: "+
			"put its network.toml in an empty directory, and give that as --home beside --bootstrap", err)
	case err != nil || pinned == nil:
		return n, err
	case n.ID() != *pinned:
		return nil, fmt.Errorf("peer %s %w: it is on another network, %q (%s), and --network-id asks for %s", from.ID, errWrongNetwork, n.Name, n.ID(), pinned)
	case n.Epoch > 0:
		// Only the first committee is hashed into the ID. Anyone can write a later file that names it.
		return nil, fmt.Errorf("peer %s %w: it serves the file of epoch %d, which --network-id cannot vouch for; put a copy that you trust in a home", from.ID, errWrongNetwork, n.Epoch)
	}
	return n, nil
}
