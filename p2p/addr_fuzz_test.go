package p2p

import (
	"strings"
	"testing"
)

// FuzzParseBootstrap demands that an address is refused on one line, or gives a
// peer to dial.
func FuzzParseBootstrap(f *testing.F) {
	const id = "/p2p/12D3KooWAxvcNeesPMtwY2x7rcdUfBBwSpdmxTwSkdX1DNSZcKXo"
	for _, text := range []string{id, " /ip4/127.0.0.1/tcp/1" + id, "/dns/localhost/udp/1/quic-v1" + id + ",/ip6/::1/tcp/1" + id, "localhost:1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, list string) {
		peers, err := ParseBootstrap(strings.Split(list, ","))
		if err != nil && strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("refused with %q", err)
		}
		for _, p := range peers {
			if p.ID.Validate() != nil || len(p.Addrs) == 0 || len(p.Addrs[0]) == 0 {
				t.Errorf("%v cannot be dialled", p)
			}
		}
	})
}
