package votes

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// The mender counts rounds and not seconds. A round is a survey and a probe that
// the peer answers (or that times out), so an overloaded machine at either end
// is not taken for a lost peer, and given handshakes on top.
const (
	// grace is how many rounds a peer may be off the topic once it has been on it.
	// It doubles with each failed attempt after the first, up to maxDoublings times.
	grace = 4
	// longGrace is for a peer that is only probably lost.
	longGrace    = 4 * grace
	maxDoublings = 6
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
	wasOnTopic bool
	absentFor  int // in surveys
	lostFor    int // in rounds
	attempts   int
	probing    atomic.Bool
	compared   []network.Conn
}

// patience returns for how many rounds to leave a node as it is, or 0 if it is well.
func (p *patient) patience(n neighbour, call rollCall) int {
	rounds := longGrace
	switch {
	case !n.onTopic:
		if p.wasOnTopic {
			rounds = grace
		}
	// A peer of the first release may have lost us, which shows only as silence.
	// One whose style we know is either later, or silent for that reason.
	case n.style != unknown || call.active[n.id] || !call.missing:
		return 0
	case len(call.active) == 0:
		rounds = grace
	}
	return rounds << min(max(p.attempts-1, 0), maxDoublings)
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
		if m.patients[n.id] == nil {
			m.patients[n.id] = &patient{}
		}
		m.examine(ctx, m.patients[n.id], n, call)
	}
}

func (m *mender) examine(ctx context.Context, p *patient, n neighbour, call rollCall) {
	if p.absentFor > 1 {
		p.lostFor = 0
	}
	p.absentFor, p.wasOnTopic = 0, p.wasOnTopic || n.onTopic || call.active[n.id]
	if len(n.conns) > 1 && !slices.Equal(n.conns, p.compared) {
		p.compared = n.conns
		m.tasks.Go(func() { closeDead(ctx, n.conns) })
	}
	switch patience := p.patience(n, call); {
	case patience == 0:
		p.lostFor, p.attempts = 0, 0
	case p.probing.Load():
	case p.lostFor >= patience:
		m.treat(ctx, n, p.attempts)
		p.lostFor, p.attempts = 0, p.attempts+1
	case p.lostFor < patience-grace: // only the last rounds need a probe
		p.lostFor++
	default:
		p.lostFor++
		p.probing.Store(true)
		m.tasks.Go(func() {
			defer p.probing.Store(false)
			probing, cancel := context.WithTimeout(ctx, probeTimeout)
			defer cancel()
			answers(probing, n.conns[len(n.conns)-1])
		})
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
		if !sleep(ctx, redialPause<<i) { // both ends must first see the hang-up
			return
		}
		// A forced dial skips the swarm's back-off.
		if m.host.Connect(network.WithForceDirectDial(ctx, "mending the topic"), target) == nil {
			return
		}
	}
}
