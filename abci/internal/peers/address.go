// Package peers finds the peers that a CometBFT home lists, and asks them questions.
package peers

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/p2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/multiformats/go-multiaddr"
)

const (
	dialTimeout = 10 * time.Second
	firstRetry  = 250 * time.Millisecond
	lastRetry   = 5 * time.Second
)

// Multiaddr translates host:port, with or without tcp:// before it.
func Multiaddr(address string) (multiaddr.Multiaddr, error) {
	name, port, err := net.SplitHostPort(strings.TrimPrefix(address, "tcp://"))
	if err != nil {
		return nil, err
	}
	kind := "dns"
	switch ip := net.ParseIP(name); {
	case name == "":
		return multiaddr.NewMultiaddr("/ip4/0.0.0.0/tcp/" + port)
	case name == "localhost":
		return multiaddr.NewMultiaddr("/ip4/127.0.0.1/tcp/" + port)
	case ip.To4() != nil:
		kind = "ip4"
	case ip != nil:
		kind = "ip6"
	}
	return multiaddr.NewMultiaddr("/" + kind + "/" + name + "/tcp/" + port)
}

// NodeID returns CometBFT's name for a peer, which is a hash of its key. It is empty unless that is an Ed25519 key.
func NodeID(id peer.ID) p2p.ID {
	key, err := id.ExtractPublicKey()
	if err != nil || key.Type() != crypto.Ed25519 {
		return ""
	}
	raw, err := key.Raw()
	if err != nil {
		return ""
	}
	return p2p.PubKeyToID(ed25519.PubKey(raw))
}

// Address is a peer as config.toml names it.
type Address struct {
	ID   p2p.ID
	Addr multiaddr.Multiaddr
}

// Parse reads a list of id@host:port, separated by commas.
func Parse(list string) (addresses []Address, err error) {
	for _, entry := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		id, where, _ := strings.Cut(strings.TrimPrefix(entry, "tcp://"), "@")
		addr, err := Multiaddr(where)
		if err != nil || len(id) != 2*p2p.IDByteLength {
			return nil, fmt.Errorf("the peer %q is not written as id@host:port, with an id of 40 hex digits", entry)
		}
		addresses = append(addresses, Address{p2p.ID(strings.ToLower(id)), addr})
	}
	return addresses, nil
}

// Keep stays connected to a peer until the context ends.
func (a Address) Keep(ctx context.Context, h host.Host, logger log.Logger) {
	retry := firstRetry
	for reported := false; a.ID != NodeID(h.ID()); {
		err := a.connect(ctx, h)
		switch {
		case err == nil:
			retry = firstRetry
			reported = false
		case retry < lastRetry:
			retry = min(2*retry, lastRetry)
		case !reported && ctx.Err() == nil:
			reported = true
			logger.Error("Cannot reach a peer, and will keep trying; it must run ccpeer-abci too", "id", a.ID, "address", a.Addr, "err", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry):
		}
	}
}

func (a Address) connect(ctx context.Context, h host.Host) error {
	for _, id := range h.Network().Peers() {
		if NodeID(id) == a.ID {
			h.ConnManager().Protect(id, "configured")
			return nil
		}
	}
	ctx, cancel := context.WithTimeout(network.WithForceDirectDial(ctx, "no back-off"), dialTimeout)
	defer cancel()
	id, err := a.identify(ctx, h)
	if err != nil {
		return err
	}
	if NodeID(id) != a.ID {
		return fmt.Errorf("the node there has the ID %q", NodeID(id))
	}
	return h.Connect(ctx, peer.AddrInfo{ID: id, Addrs: []multiaddr.Multiaddr{a.Addr}})
}

// identify learns the key of whoever listens at the address. libp2p cannot dial a hash
// of a key, but a handshake that expects a stranger reports whom it has met.
func (a Address) identify(ctx context.Context, h host.Host) (peer.ID, error) {
	_, key, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil {
		return "", err
	}
	stranger, err := peer.IDFromPublicKey(key)
	if err != nil {
		return "", err
	}
	defer h.Peerstore().RemovePeer(stranger)
	defer h.Peerstore().ClearAddrs(stranger)
	err = h.Connect(ctx, peer.AddrInfo{ID: stranger, Addrs: []multiaddr.Multiaddr{a.Addr}})
	if mismatch, ok := errors.AsType[sec.ErrPeerIDMismatch](err); ok {
		return mismatch.Actual, nil
	}
	return "", err
}
