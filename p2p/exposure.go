package p2p

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// exposure returns where the host listens, and the option that decides who can find it.
func (cfg HostConfig) exposure() ([]ma.Multiaddr, libp2p.Option, error) {
	listen, err := parseListen(cfg.Listen)
	if err != nil {
		return nil, nil, err
	}
	announced, err := parseAnnounce(cfg.Announce)
	switch {
	case err != nil:
		return nil, nil, err
	case len(cfg.Sentries) > 0 && len(announced) > 0:
		return nil, nil, errors.New("a private peer has no address to announce: choose one or the other")
	case len(cfg.Sentries) > 0:
		return nil, libp2p.ConnectionGater(sentryGate(peer.AddrInfosToIDs(cfg.Sentries))), nil
	case len(announced) > 0:
		return listen, libp2p.AddrsFactory(func([]ma.Multiaddr) []ma.Multiaddr { return announced }), nil
	}
	return listen, nil, nil
}

// A sentryGate allows connections with the listed peers only. Without it a
// sentry could make gossipsub dial a stranger, who would learn our IP address.
type sentryGate []peer.ID

func (g sentryGate) InterceptPeerDial(id peer.ID) bool { return slices.Contains(g, id) }

func (sentryGate) InterceptAddrDial(peer.ID, ma.Multiaddr) bool { return true }

func (sentryGate) InterceptAccept(network.ConnMultiaddrs) bool { return false }

func (sentryGate) InterceptSecured(network.Direction, peer.ID, network.ConnMultiaddrs) bool {
	return true
}

func (sentryGate) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

// outsideAddrs guesses where a peer behind 1:1 NAT can be reached: at the IP
// address that we see, on the ports that it listens on. A peer that tells a
// public address, or the one that we see, needs no guess.
//
// libp2p leaves this to the peer, which believes an observed address only from
// four observers, and never from a TCP connection that it dialled without port
// reuse. A newcomer has one such connection. Our guess needs nobody's word.
func outsideAddrs(told []ma.Multiaddr, seen ma.Multiaddr) []ma.Multiaddr {
	if _, err := seen.ValueForProtocol(ma.P_CIRCUIT); err == nil || len(seen) == 0 || manet.IsIPLoopback(seen) {
		return nil
	}
	var guesses []ma.Multiaddr
	for _, addr := range told {
		switch {
		case !isDialable(addr) || manet.IsIPLoopback(addr):
		case addr[0].Code() != ma.P_IP4 && addr[0].Code() != ma.P_IP6: // it announces a name
			return nil
		case addr[0].Code() != seen[0].Code():
		case manet.IsPublicAddr(addr) || addr[0].Equal(&seen[0]):
			return nil
		default:
			guesses = append(guesses, slices.Concat(seen[:1], addr[1:]))
		}
	}
	return bestAddrs(ma.Unique(guesses))
}
