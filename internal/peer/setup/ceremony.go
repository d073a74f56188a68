package setup

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/peer/dkg"
	"github.com/ccpeer/ccpeer/p2p"
)

// Ceremony is one operator's part in making a network's coin.
type Ceremony struct {
	// Network has its coin once Run has succeeded.
	Network *config.Network
	// NetworkPath and SharePath are the files that Run writes.
	NetworkPath, SharePath string

	key       *config.Key
	host      host.Host
	discovery *p2p.Discovery
}

// OpenCeremony checks that a home can take part, and starts listening. The
// networkPath is a later epoch's file, or empty for the home's own. The
// overrides replace the home's addresses and signer.
func OpenCeremony(dir, networkPath string, overrides config.Settings) (*Ceremony, error) {
	home, err := OpenHome(dir, overrides.Signer)
	if err != nil {
		return nil, err
	}
	if home.Key == nil {
		return nil, fmt.Errorf("%s has no %s: only validators take part in the ceremony", dir, homefile.Key)
	}
	c := &Ceremony{NetworkPath: cmp.Or(networkPath, filepath.Join(dir, homefile.Network)), key: home.Key}
	if c.Network, err = config.LoadNetwork(c.NetworkPath); err != nil {
		return nil, err
	}
	c.SharePath = filepath.Join(filepath.Dir(c.NetworkPath), homefile.CoinShare)
	if err := c.check(home.Network); err != nil {
		return nil, err
	}
	if c.Network.Epoch != home.Network.Epoch {
		standAside(home)
	}
	return c, c.connect(home.Identity, home.Settings.Overlay(overrides))
}

func (c *Ceremony) check(current *config.Network) error {
	_, member := c.Network.IndexOf(c.key.PublicKey())
	switch {
	case c.Network.ID() != current.ID():
		return fmt.Errorf("%s is not an epoch of the home's network: make it with 'ccpeer network --after'", c.NetworkPath)
	case !member:
		return fmt.Errorf("the home's key is not in the committee of %s: only members take part in the ceremony", c.NetworkPath)
	case c.Network.Coin != nil:
		return fmt.Errorf("%s already has a coin: to replace it, every member removes [coin] from the file and moves %s away", c.NetworkPath, c.SharePath)
	case !coin.Possible(c.Network.Weights(), c.Network.FaultBound()):
		return fmt.Errorf("%s needs no ceremony: without n > 3f it can have no coin and no exact agreement", c.NetworkPath)
	case absent(c.SharePath) != nil:
		return fmt.Errorf("%s is in the way of the new share, and is never overwritten: give each epoch's network file a folder of its own", c.SharePath)
	}
	// Once the others have kept the coin, it is too late to find that we cannot.
	return cmp.Or(writable(c.SharePath), writable(c.NetworkPath))
}

func writable(path string) error {
	probe, err := os.CreateTemp(filepath.Dir(path), ".probe-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// standAside leaves the home's ports and peer ID to its running peer. The
// ceremony's own ID is derived, so that its address survives a restart.
func standAside(home *config.Home) {
	home.Settings.Listen, home.Settings.Announce = nil, nil
	if home.Identity != nil {
		seed := sha256.Sum256(slices.Concat([]byte("ccpeer/dkg/1 identity"), home.Identity.Seed()))
		home.Identity = ed25519.NewKeyFromSeed(seed[:])
	}
}

func (c *Ceremony) connect(identity ed25519.PrivateKey, settings config.Settings) error {
	bootstrap, err := p2p.ParseBootstrap(settings.Bootstrap)
	if err != nil {
		return err
	}
	if c.host, err = p2p.NewHost(p2p.HostConfig{Identity: identity, Listen: settings.Listen, Announce: settings.Announce}); err != nil {
		return err
	}
	if c.discovery, err = p2p.Discover(c.host, c.Network.ID(), bootstrap); err != nil {
		return errors.Join(err, c.host.Close())
	}
	return nil
}

// Addrs returns the addresses that other members can bootstrap from.
func (c *Ceremony) Addrs() ([]multiaddr.Multiaddr, error) {
	return peer.AddrInfoToP2pAddrs(host.InfoFromHost(c.host))
}

// Run holds the ceremony and saves its result. If it fails, nothing is written.
func (c *Ceremony) Run(ctx context.Context, waiting func(awaited string)) error {
	err := dkg.Run(ctx, c.host, dkg.Options{Network: c.Network, Key: c.key, Waiting: waiting, Keep: c.keep})
	if err != nil && ctx.Err() != nil {
		return errors.Join(err, errors.Join(c.discovery.Problems()...))
	}
	return err
}

// keep saves the share first, as the network file can be had from any member.
func (c *Ceremony) keep(result *dkg.Result) error {
	if err := result.Share.Save(c.SharePath); err != nil {
		return err
	}
	c.Network.Coin = result.Coin
	return c.Network.Save(c.NetworkPath)
}

// Close stops listening.
func (c *Ceremony) Close() error { return errors.Join(c.discovery.Close(), c.host.Close()) }

// Fingerprint is a hash of a coin, short enough for operators to compare.
func Fingerprint(c *config.Coin) string {
	hash := sha256.Sum256(slices.Concat(c.Commitments...))
	return fmt.Sprintf("%x", hash[:16])
}
