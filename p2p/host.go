package p2p

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	ma "github.com/multiformats/go-multiaddr"
)

// tcpHeadStart is how long a dial tries TCP alone before QUIC joins in. A
// refusal ends the wait.
const tcpHeadStart = time.Second

// HostConfig describes a host. The zero value is a new identity on free
// loopback ports.
type HostConfig struct {
	// Identity is the libp2p key, which gives the peer ID. It is not a
	// validator's signing key. Nil generates one.
	Identity ed25519.PrivateKey
	// Listen holds TCP and QUIC multiaddrs. Every one of them must bind.
	Listen []string
	// Announce holds the multiaddrs at which others can reach the host, if
	// they are not those that it listens on, as behind NAT. It tells only these.
	Announce []string
	// Sentries makes the host private: it listens nowhere, whatever Listen
	// says, has no address to tell, and dials only these peers.
	Sentries []peer.AddrInfo
	// Options are added to the host's own, for example a connection gater.
	Options []libp2p.Option
}

// NewHost builds a libp2p host for a caller who has none. It speaks TCP and
// QUIC, has room for some hundreds of peers, and sends no relay, NAT or mDNS
// traffic. It also routes libp2p's logs through go-log.
func NewHost(cfg HostConfig) (host.Host, error) {
	routeLibp2pLogs()
	addrs, exposure, err := cfg.exposure()
	if err != nil {
		return nil, err
	}
	identity, err := identityOption(cfg.Identity)
	if err != nil {
		return nil, err
	}
	h, err := libp2p.New(
		identity,
		libp2p.NoListenAddrs,
		exposure,
		libp2p.Transport(newTCPTransport),
		libp2p.Transport(quic.NewTransport),
		libp2p.SwarmOpts(swarm.WithDialRanker(preferTCP)),
		// Redialling one dead peer looks like a black hole to libp2p, which
		// then refuses all UDP or IPv6 dials.
		libp2p.UDPBlackHoleSuccessCounter(nil),
		libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.DisableRelay(),
		libp2p.DisableMetrics(),
		libp2p.UserAgent("ccpeer"),
		limitWindows(),
		limitResources,
		limitConnections,
		libp2p.ChainOptions(cfg.Options...),
	)
	if err != nil {
		return nil, fmt.Errorf("building the libp2p host: %w", err)
	}
	// One at a time: given a list, libp2p is content if any address binds.
	for _, addr := range addrs {
		if err := h.Network().Listen(addr); err != nil {
			return nil, errors.Join(listenError(addr, err), h.Close())
		}
	}
	return h, nil
}

func identityOption(key ed25519.PrivateKey) (libp2p.Option, error) {
	if key == nil {
		return libp2p.RandomIdentity, nil
	}
	converted, err := crypto.UnmarshalEd25519PrivateKey(key)
	if err != nil {
		return nil, fmt.Errorf("the libp2p identity is not an Ed25519 private key: %w", err)
	}
	return libp2p.Identity(converted), nil
}

func listenError(addr ma.Multiaddr, err error) error {
	switch {
	case causedBy(err, syscall.EADDRINUSE):
		return fmt.Errorf("cannot listen on %s: address already in use; stop the process that has the port, or choose another", addr)
	case causedBy(err, swarm.ErrNoTransport):
		return fmt.Errorf("cannot listen on %s: only TCP and QUIC on an IP address are spoken, as in %s", addr, listenExamples)
	}
	return fmt.Errorf("cannot listen on %s: %w", addr, err)
}

// preferTCP reverses libp2p's order. TCP costs less CPU for each byte, and the
// kernel closes a killed peer's connection at once, where QUIC waits for a timeout.
func preferTCP(addrs []ma.Multiaddr) []network.AddrDelay {
	ranked := make([]network.AddrDelay, len(addrs))
	anyTCP := len(ma.FilterAddrs(addrs, isTCP)) > 0
	for i, addr := range addrs {
		ranked[i].Addr = addr
		if anyTCP && !isTCP(addr) {
			ranked[i].Delay = tcpHeadStart
		}
	}
	return ranked
}

func isTCP(addr ma.Multiaddr) bool {
	_, err := addr.ValueForProtocol(ma.P_TCP)
	return err == nil
}

// causedBy stands in for errors.Is, as the swarm flattens listening errors to text.
func causedBy(err, cause error) bool {
	return strings.Contains(err.Error(), cause.Error())
}
