package votes

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

const (
	probeTimeout = 15 * time.Second
	// probeSlack is how much longer than its sibling a living connection may take to answer.
	probeSlack = 2 * time.Second
)

// closeDead closes those of one peer's connections that stay silent while
// another answers. A killed peer's QUIC connection lingers for half a minute
// beside its successor's, and libp2p prefers it for new streams.
func closeDead(ctx context.Context, conns []network.Conn) {
	probing, giveUp := context.WithTimeout(ctx, probeTimeout)
	defer giveUp()
	var probes sync.WaitGroup
	answered, anyAlive := make([]bool, len(conns)), false
	hurry := sync.OnceFunc(func() {
		anyAlive = true
		time.AfterFunc(probeSlack, giveUp)
	})
	for i, conn := range conns {
		probes.Go(func() {
			answered[i] = answers(probing, conn)
			if answered[i] {
				hurry()
			}
		})
	}
	probes.Wait()
	for i, conn := range conns {
		if anyAlive && !answered[i] && ctx.Err() == nil {
			log.Debugw("closing a dead connection", "peer", conn.RemotePeer())
			_ = conn.Close()
		}
	}
}

// answers opens an empty stream. Any libp2p host greets or resets it.
func answers(ctx context.Context, conn network.Conn) bool {
	if s, err := conn.NewStream(ctx); err == nil {
		defer s.Reset() //nolint:errcheck // the stream has done its job
		defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
		_ = s.CloseWrite()
		_, _ = s.Read(make([]byte, 1))
	}
	return ctx.Err() == nil && !conn.IsClosed()
}
