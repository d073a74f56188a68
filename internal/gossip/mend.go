package gossip

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// The mender counts surveys and not seconds, so that a stall of our own is not
// held against a peer.
const (
	// grace is how many surveys a peer may be off the topic. It doubles with
	// each failed attempt after the first, up to maxDoublings times.
	grace        = 4
	maxDoublings = 7
	// absence is how many surveys we remember a peer that is not connected.
	absence = 20
)

const (
	redials       = 4
	redialPause   = 100 * time.Millisecond // doubles
	redialTimeout = 10 * time.Second
)

// A mender brings back nodes that are connected but not on the topic. When a
// stream to a peer dies and a connection lives, gossipsub forgets the peer's
// topics, and the peer, whose own stream is well, never repeats them.
type mender struct {
	host     host.Host
	patients map[peer.ID]*patient
	tasks    sync.WaitGroup
}

type patient struct {
	lostFor, absentFor int // in surveys
	attempts           int
	probed             []network.Conn
}

func newMender(h host.Host) *mender { return &mender{host: h, patients: map[peer.ID]*patient{}} }

func (m *mender) wait() { m.tasks.Wait() }

func (m *mender) review(ctx context.Context, neighbours []neighbour, call rollCall) {
	for id, p := range m.patients {
		if p.absentFor++; p.absentFor > absence {
			delete(m.patients, id)
		}
	}
	for _, n := range neighbours {
		if !n.isNode {
			continue
		}
		p := m.patients[n.id]
		if p == nil {
			p = &patient{}
			m.patients[n.id] = p
		}
		if p.absentFor > 1 {
			p.lostFor = 0
		}
		p.absentFor = 0
		if len(n.conns) > 1 && !slices.Equal(n.conns, p.probed) {
			p.probed = n.conns
			m.tasks.Go(func() { closeDead(ctx, n.conns) })
		}
		// A peer of the first release may have lost us, which shows only as silence.
		if n.onTopic && (n.mends || call.active[n.id] || !call.missing) {
			p.lostFor, p.attempts = 0, 0
		} else if p.lostFor++; p.lostFor >= grace<<min(max(p.attempts-1, 0), maxDoublings) {
			m.treat(ctx, n, p.attempts)
			p.lostFor, p.attempts = 0, p.attempts+1
		}
	}
}

// treat first restarts only gossipsub's streams, since the host may be using the
// connection for other things. That can leave the peer without our topics, so it
// must be one that would notice. Gossipsub allows it four times in ten minutes.
func (m *mender) treat(ctx context.Context, n neighbour, attempts int) {
	if attempts == 0 && n.mends {
		log.Infof("peer %s is connected but not on the topic; restarting its gossip streams", n)
		m.tasks.Go(func() { resetGossip(n.conns) })
		return
	}
	log.Infof("peer %s is connected but we do not hear it on the topic; connecting again", n)
	m.tasks.Go(func() { m.reconnect(ctx, n) })
}

func resetGossip(conns []network.Conn) {
	for _, conn := range conns {
		for _, s := range conn.GetStreams() {
			if name := string(s.Protocol()); strings.HasPrefix(name, "/meshsub/") || strings.HasPrefix(name, "/floodsub/") {
				_ = s.Reset()
			}
		}
	}
}

// reconnect dials too, because an embedder's host may have nothing else that would.
func (m *mender) reconnect(ctx context.Context, n neighbour) {
	target := m.host.Peerstore().PeerInfo(n.id)
	for _, conn := range n.conns {
		if conn.Stat().Direction == network.DirOutbound {
			target.Addrs = append(target.Addrs, conn.RemoteMultiaddr())
		}
		_ = conn.Close()
	}
	ctx, cancel := context.WithTimeout(ctx, redialTimeout)
	defer cancel()
	for i := range redials {
		select {
		case <-ctx.Done():
			return
		case <-time.After(redialPause << i): // both ends must first see the hang-up
		}
		// A forced dial skips the swarm's back-off.
		if m.host.Connect(network.WithForceDirectDial(ctx, "mending the topic"), target) == nil {
			return
		}
	}
}
