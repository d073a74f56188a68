package daemon

import (
	"context"
	"errors"
	"path/filepath"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/p2p"
)

var errNoSentry = errors.New("a private peer talks only to its bootstrap peers, and has none: give its sentries' addresses with --bootstrap")

func (d *Daemon) readBootstrap(_ context.Context, o Options) (err error) {
	d.bootstrap, err = p2p.ParseBootstrap(o.Settings.Bootstrap)
	return err
}

func (d *Daemon) startHost(_ context.Context, o Options) (err error) {
	cfg := p2p.HostConfig{Identity: d.home.Identity, Listen: o.Settings.Listen, Announce: o.Settings.Announce, Options: o.Libp2p}
	if d.private {
		if cfg.Sentries = d.bootstrap; len(d.bootstrap) == 0 {
			return errNoSentry
		}
	}
	if d.Host, err = p2p.NewHost(cfg); err != nil {
		return err
	}
	d.onClose(d.Host.Close)
	if d.private && !slices.ContainsFunc(d.bootstrap, func(p peer.AddrInfo) bool { return p.ID != d.Host.ID() }) {
		return errNoSentry
	}
	return d.budget.limitPeers(d.Host)
}

// startDiscovery comes after the node, so that a peer whose store is refused dials nobody.
func (d *Daemon) startDiscovery(context.Context, Options) (err error) {
	cfg := p2p.DiscoveryConfig{Network: d.Network.ID(), Bootstrap: d.bootstrap, Private: d.private, Router: d.router}
	if d.dataDir != "" {
		cfg.AddressFile = filepath.Join(d.dataDir, addressFile)
	}
	if d.discovery, err = p2p.StartDiscovery(d.Host, cfg); err == nil {
		d.onClose(d.discovery.Close)
	}
	return err
}
