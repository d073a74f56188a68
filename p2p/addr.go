package p2p

import (
	"fmt"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	listenExamples   = "/ip4/127.0.0.1/tcp/4001 or /ip4/127.0.0.1/udp/4001/quic-v1"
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

// describe names a peer as its operator wrote it.
func describe(p peer.AddrInfo) string {
	if len(p.Addrs) == 0 {
		return p.ID.String()
	}
	return fmt.Sprintf("%s/p2p/%s", p.Addrs[0], p.ID)
}
