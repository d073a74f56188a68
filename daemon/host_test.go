package daemon

import (
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ccpeer/ccpeer/p2p"
)

func TestBudgetFitsTheLimitOrWarns(t *testing.T) {
	for limit := range 20_000 {
		b := budgetFor(limit)
		if fits := reservedDescriptors+b.peers+b.api <= limit; b.api < 1 || b.peers < 1 || limit >= 300 && !fits || fits != (b.warnings() == nil) {
			t.Fatalf("%+v, with warnings %q", b, b.warnings())
		}
	}
}

func TestPeersStayWithinTheirBudget(t *testing.T) {
	h, err := p2p.NewHost(p2p.HostConfig{})
	check(t, err)
	defer h.Close()
	check(t, budget{peers: 20}.limitPeers(h))
	admitted := func(direction network.Direction) (count int) {
		for ; ; count++ {
			if _, err := h.Network().ResourceManager().OpenConnection(direction, true, ma.StringCast("/ip4/127.0.0.1/tcp/1")); err != nil {
				return count
			}
		}
	}
	if in, out := admitted(network.DirInbound), admitted(network.DirOutbound); in != 15 || out != 5 {
		t.Errorf("room for %d connections in and %d out, want 15 and 5", in, out)
	}
}
