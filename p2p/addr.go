package p2p

import (
	"fmt"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	listenExamples   = "/ip4/127.0.0.1/tcp/4001 or /ip4/127.0.0.1/udp/4001/quic-v1"
	announceExamples = "/ip4/192.0.2.1/tcp/4001 or /dns/node.example.org/udp/4001/quic-v1"
	bootstrapExample = "/ip4/127.0.0.1/tcp/4001/p2p/12D3KooW..."
)

// ParseBootstrap reads multiaddrs that end in /p2p/ and a peer ID. Addresses
// of one peer are merged.
func ParseBootstrap(addrs []string) ([]peer.AddrInfo, error) {
	var peers []peer.AddrInfo
	for _, text := range addrs {
		addr, err := ma.NewMultiaddr(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("bootstrap address %q is malformed: expected a multiaddr such as %s (%q)", text, bootstrapExample, err.Error())
		}
		transport, id := peer.SplitAddr(addr)
		if id == "" {
			return nil, fmt.Errorf("bootstrap address %q has no /p2p/<peer ID> at its end: copy the whole address that the peer prints when it starts", text)
		}
		if len(transport) == 0 {
			return nil, fmt.Errorf("bootstrap address %q names a peer but no place to dial: expected a multiaddr such as %s", text, bootstrapExample)
		}
		if i := slices.IndexFunc(peers, func(p peer.AddrInfo) bool { return p.ID == id }); i >= 0 {
			peers[i].Addrs = append(peers[i].Addrs, transport)
		} else {
			peers = append(peers, peer.AddrInfo{ID: id, Addrs: []ma.Multiaddr{transport}})
		}
	}
	return peers, nil
}

func parseListen(addrs []string) ([]ma.Multiaddr, error) {
	if len(addrs) == 0 {
		addrs = []string{"/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1"}
	}
	parsed := make([]ma.Multiaddr, len(addrs))
	for i, text := range addrs {
		var err error
		if parsed[i], err = ma.NewMultiaddr(strings.TrimSpace(text)); err != nil {
			return nil, fmt.Errorf("listen address %q is malformed: expected a multiaddr such as %s (%q)", text, listenExamples, err.Error())
		}
	}
	return parsed, nil
}

func parseAnnounce(addrs []string) ([]ma.Multiaddr, error) {
	var parsed []ma.Multiaddr
	for _, text := range addrs {
		addr, err := ma.NewMultiaddr(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("announced address %q is malformed: expected a multiaddr such as %s (%q)", text, announceExamples, err.Error())
		}
		addr, _ = peer.SplitAddr(addr) // as copied from an address that a peer prints
		if !isDialable(addr) {
			return nil, fmt.Errorf("announced address %q cannot be dialled: give the IP address or name, and the TCP or QUIC port, that others reach, as in %s", text, announceExamples)
		}
		parsed = append(parsed, addr)
	}
	return parsed, nil
}

// isDialable reports whether addr names one machine and one TCP or QUIC port.
func isDialable(addr ma.Multiaddr) bool {
	if len(addr) < 2 || manet.IsIPUnspecified(addr) || addr[1].Value() == "0" {
		return false
	}
	hasHost := slices.Contains([]int{ma.P_IP4, ma.P_IP6, ma.P_DNS, ma.P_DNS4, ma.P_DNS6}, addr[0].Code())
	overTCP := len(addr) == 2 && addr[1].Code() == ma.P_TCP
	overQUIC := len(addr) == 3 && addr[1].Code() == ma.P_UDP && addr[2].Code() == ma.P_QUIC_V1
	return hasHost && (overTCP || overQUIC)
}

// describe names a peer as its operator wrote it.
func describe(p peer.AddrInfo) string {
	if len(p.Addrs) == 0 {
		return p.ID.String()
	}
	return fmt.Sprintf("%s/p2p/%s", p.Addrs[0], p.ID)
}
