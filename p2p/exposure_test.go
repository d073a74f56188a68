package p2p

import (
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestHostTellsOnlyWhatItAnnounces(t *testing.T) {
	const outside = "/ip4/127.0.0.1/tcp/4001"
	pasted := outside + "/p2p/" + startHost(t, HostConfig{}).ID().String()
	if got := fmt.Sprint(startHost(t, HostConfig{Announce: []string{" " + pasted}}).Addrs()); got != "["+outside+"]" {
		t.Errorf("it tells %s", got)
	}
	for addr, want := range map[string]string{
		"127.0.0.1:4001":          "malformed",
		"/ip4/127.0.0.1":          "cannot be dialled",
		"/ip4/0.0.0.0/tcp/4001":   "cannot be dialled",
		"/ip4/127.0.0.1/tcp/0":    "cannot be dialled",
		"/ip4/127.0.0.1/udp/4001": "cannot be dialled",
	} {
		_, err := NewHost(HostConfig{Announce: []string{addr}})
		wantErrorWith(t, err, want)
	}
	_, err := NewHost(HostConfig{Announce: []string{outside}, Sentries: []peer.AddrInfo{{ID: "sentry"}}})
	wantErrorWith(t, err, "one or the other")
}

// Nothing is dialled here; scripts/nat.sh puts real peers behind NAT.
func TestOutsideAddressIsGuessedOnlyBehindNAT(t *testing.T) {
	inside := []string{"/ip4/127.0.0.1/tcp/1", "/ip4/10.0.0.2/tcp/4001", "/ip4/172.17.0.1/tcp/4001", "/ip4/10.0.0.2/udp/4001/quic-v1", "/ip6/fd00::1/tcp/2"}
	for _, c := range []struct{ also, seen, want string }{
		{inside[0], "/ip4/192.0.2.1/tcp/50000", "[/ip4/192.0.2.1/tcp/4001 /ip4/192.0.2.1/udp/4001/quic-v1]"},
		{inside[0], "/ip4/10.0.0.2/tcp/50000", "[]"},
		{inside[0], "/ip4/127.0.0.1/tcp/50000", "[]"},
		{inside[0], "/ip4/192.0.2.1/tcp/1/p2p-circuit", "[]"},
		{"/dns/node.example.org/tcp/4001", "/ip4/192.0.2.1/tcp/50000", "[]"},
	} {
		var told []ma.Multiaddr
		for _, text := range append(inside, c.also) {
			told = append(told, ma.StringCast(text))
		}
		if got := fmt.Sprint(outsideAddrs(told, ma.StringCast(c.seen))); got != c.want {
			t.Errorf("seen at %s: guessed %s, want %s", c.seen, got, c.want)
		}
	}
}

func TestPrivatePeerIsNeverAdvertisedAndGetsEverything(t *testing.T) {
	t.Parallel()
	n := namedNetwork(t, "private")
	sentry := startDiscoverer(t, n, HostConfig{})
	sentries := []peer.AddrInfo{sentry.addr()}
	hidden := startDiscovererWith(t, n, HostConfig{Sentries: sentries}, DiscoveryConfig{Bootstrap: sentries, Private: true})
	testkit.Eventually(t, "it reaches its sentry", func() bool { return tellsNoAddress(sentry.Host, hidden.ID()) })

	stranger := startDiscoverer(t, n, HostConfig{}, sentry.addr())
	awaitFullyConnected(t, sentry, stranger)
	for _, key := range []peer.ID{hidden.ID(), stranger.ID()} {
		named, err := stranger.search.messenger.GetClosestPeers(t.Context(), sentry.ID(), key)
		if err != nil || slices.ContainsFunc(named, func(p *peer.AddrInfo) bool { return p.ID == hidden.ID() }) {
			t.Errorf("the sentry names %v, %v", named, err)
		}
	}
	if addrs := hidden.Network().ListenAddresses(); len(addrs) > 0 || dial(t.Context(), hidden.Host, stranger.addr()) == nil {
		t.Errorf("it listens on %v, or dials a stranger", addrs)
	}

	// Without heartbeats there is neither mesh nor gossip.
	idle := meshParams()
	idle.HeartbeatInitialDelay = testkit.Patience
	var topics []*pubsub.Topic
	var last *pubsub.Subscription
	for _, d := range []*discoverer{stranger, sentry, hidden} {
		router, err := NewPubSub(t.Context(), d.Host, PubSubConfig{Options: []pubsub.Option{pubsub.WithGossipSubParams(idle)}})
		check(t, err)
		topic, err := router.Join("votes")
		check(t, err)
		last, err = topic.Subscribe()
		check(t, err)
		if topics = append(topics, topic); d == sentry {
			go serveAsSentry(t.Context(), sentry.Host, router, func(peer.ID) bool { return true })
		}
	}
	var arrived atomic.Bool
	go func() {
		_, err := last.Next(t.Context())
		arrived.Store(err == nil)
	}()
	sent := 0
	testkit.Eventually(t, "the sentry forwards a vote", func() bool {
		sent++
		check(t, topics[0].Publish(t.Context(), fmt.Append(nil, sent)))
		return arrived.Load()
	})
}

func TestSilentConnectionsKeepNobodyOut(t *testing.T) {
	t.Parallel()
	h := startHost(t, HostConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0"}})
	var hungUp atomic.Int32
	const silent = 400
	for range silent {
		conn, err := manet.Dial(h.Addrs()[0])
		check(t, err)
		defer conn.Close()
		_, _ = conn.Read(make([]byte, 1)) // its greeting: it has been accepted
		go func() {
			for buffer := make([]byte, 64); err == nil; {
				_, err = conn.Read(buffer)
			}
			hungUp.Add(1)
		}()
	}
	mustDial(t, startHost(t, HostConfig{}), addrOf(h)) // from the same address
	testkit.Eventually(t, "most are hung up on", func() bool { return hungUp.Load() >= silent-maxHandshakesPerSource })
}

type connFrom struct {
	manet.Conn
	ip net.IP
}

func (c connFrom) RemoteAddr() net.Addr { return &net.TCPAddr{IP: c.ip} }

func TestFullLobbyEvictsFromTheBusiestSource(t *testing.T) {
	var l lobby
	from := func(ip string) *handshake { return &handshake{source: sourceOf(connFrom{ip: net.ParseIP(ip)})} }
	member := from("192.0.2.1")
	l.enter(member)
	for i := range 1000 { // ten sources, each with a new address every time
		if evicted := l.enter(from(fmt.Sprintf("2001:db8:%d::%x", i%10, i))); evicted != nil {
			l.leave(evicted)
		}
	}
	if len(l.waiting) != maxHandshakes || l.waiting[0] != member {
		t.Errorf("%d are waiting, and the first is from %v", len(l.waiting), l.waiting[0].source)
	}
}

// The detector counts only public addresses; scripts/nat.sh dials some.
func TestBlackHoleDetectorIsOff(t *testing.T) {
	var built *libp2p.Config
	startHost(t, HostConfig{Options: []libp2p.Option{func(cfg *libp2p.Config) error { built = cfg; return nil }}})
	if built.UDPBlackHoleSuccessCounter != nil || built.IPv6BlackHoleSuccessCounter != nil {
		t.Error("failed dials can block later ones")
	}
}
