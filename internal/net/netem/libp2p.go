package netem

import (
	"context"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"go.uber.org/fx"
)

// Option puts all TCP connections of a host on the link. The host keeps its own
// transports, limits and security.
func (l *Link) Option() libp2p.Option {
	return func(cfg *libp2p.Config) error {
		decorate := func(inner transport.Upgrader) transport.Upgrader { return upgrader{inner, l} }
		cfg.Transports = append(cfg.Transports, fx.Decorate(decorate))
		return nil
	}
}

// upgrader wraps each socket just before libp2p secures and multiplexes it.
type upgrader struct {
	transport.Upgrader
	link *Link
}

func (u upgrader) Upgrade(ctx context.Context, t transport.Transport, raw manet.Conn, dir network.Direction, remote peer.ID, scope network.ConnManagementScope) (transport.CapableConn, error) {
	c := addressedConn{u.link.wrap(raw), raw}
	c.remote.Store(&remote)
	return u.Upgrader.Upgrade(ctx, t, c, dir, remote, scope)
}

func (u upgrader) UpgradeGatedMaListener(t transport.Transport, inner transport.GatedMaListener) transport.Listener {
	return u.Upgrader.UpgradeGatedMaListener(t, listener{inner, u.link})
}

type listener struct {
	transport.GatedMaListener
	link *Link
}

func (l listener) Accept() (manet.Conn, network.ConnManagementScope, error) {
	raw, scope, err := l.GatedMaListener.Accept()
	if err != nil {
		return nil, nil, err
	}
	c := l.link.wrap(raw)
	return addressedConn{c, raw}, namingScope{scope, c}, nil
}

// namingScope tells an accepted connection who is at its other end, once the handshake shows that.
type namingScope struct {
	network.ConnManagementScope
	conn *conn
}

func (s namingScope) SetPeer(remote peer.ID) error {
	s.conn.remote.Store(&remote)
	return s.ConnManagementScope.SetPeer(remote)
}

type addressedConn struct {
	*conn
	raw manet.Conn
}

func (c addressedConn) LocalMultiaddr() ma.Multiaddr  { return c.raw.LocalMultiaddr() }
func (c addressedConn) RemoteMultiaddr() ma.Multiaddr { return c.raw.RemoteMultiaddr() }
