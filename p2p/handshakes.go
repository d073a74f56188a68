package p2p

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	manet "github.com/multiformats/go-multiaddr/net"
)

// Inbound TCP connections that have yet to say who they are.
const (
	maxHandshakes          = 128
	maxHandshakesPerSource = 64
)

func newTCPTransport(upgrader transport.Upgrader, resources network.ResourceManager) (*tcp.TcpTransport, error) {
	// With port reuse, a second process would silently share a port in use.
	return tcp.NewTCPTransport(&lobby{Upgrader: upgrader}, resources, nil, tcp.DisableReuseport())
}

// A lobby holds connections until their handshake ends. When it is full, libp2p
// would refuse the newest, so whoever fills it with silent connections keeps
// everyone out. The lobby instead hangs up on the oldest from the busiest source.
type lobby struct {
	transport.Upgrader

	mu      sync.Mutex
	waiting []*handshake // oldest first
}

// A handshake is the resource scope of a connection, which tells us when it ends.
type handshake struct {
	network.ConnManagementScope
	conn   manet.Conn
	source netip.Prefix
	leave  func(*handshake)
}

func (h *handshake) SetPeer(id peer.ID) error {
	h.leave(h)
	return h.ConnManagementScope.SetPeer(id)
}

func (h *handshake) Done() {
	h.leave(h)
	h.ConnManagementScope.Done()
}

type lobbyListener struct {
	transport.GatedMaListener
	lobby *lobby
}

func (l *lobby) GateMaListener(inner manet.Listener) transport.GatedMaListener {
	return lobbyListener{l.Upgrader.GateMaListener(inner), l}
}

func (l lobbyListener) Accept() (manet.Conn, network.ConnManagementScope, error) {
	conn, scope, err := l.GatedMaListener.Accept()
	if err != nil {
		return nil, nil, err
	}
	arrived := &handshake{ConnManagementScope: scope, conn: conn, source: sourceOf(conn), leave: l.lobby.leave}
	if evicted := l.lobby.enter(arrived); evicted != nil {
		_ = evicted.conn.Close()
		evicted.Done() // now, or a burst would outrun the upgrader's own call
	}
	return conn, arrived, nil
}

// enter returns the handshake that must make room, if any.
func (l *lobby) enter(h *handshake) *handshake {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = append(l.waiting, h)
	counts, most := map[netip.Prefix]int{}, 0
	for _, w := range l.waiting {
		counts[w.source]++
		most = max(most, counts[w.source])
	}
	if most <= maxHandshakesPerSource && len(l.waiting) <= maxHandshakes {
		return nil
	}
	return l.waiting[slices.IndexFunc(l.waiting, func(w *handshake) bool { return counts[w.source] == most })]
}

func (l *lobby) leave(h *handshake) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(w *handshake) bool { return w == h })
}

// sourceOf returns the addresses that one machine may be using.
func sourceOf(conn manet.Conn) netip.Prefix {
	remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	ip, bits := remote.Addr().Unmap(), ipv6SourceBits
	if ip.Is4() {
		bits = ipv4SourceBits
	}
	source, _ := ip.Prefix(bits)
	return source
}
