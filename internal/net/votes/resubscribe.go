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

// The resubscriber counts rounds and not seconds. A round is a survey and a probe that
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

// A resubscriber brings back nodes that are connected but not on the topic. When a
// stream to a peer dies and a connection lives, gossipsub forgets the peer's
// topics, and the peer, whose own stream is well, never repeats them.
type resubscriber struct {
	host  host.Host
	peers map[peer.ID]*subscriber
	tasks sync.WaitGroup
}

type subscriber struct {
	wasOnTopic bool
	absentFor  int // in surveys
	lostFor    int // in rounds
	attempts   int
	probing    atomic.Bool
	compared   []network.Conn
}

// patience returns for how many rounds to leave a node as it is, or 0 if it is well.
func (p *subscriber) patience(n neighbour, heard attendance) int {
	rounds := longGrace
	switch {
	case !n.onTopic:
		if p.wasOnTopic {
			rounds = grace
		}
	// A peer of release 0.1.0 may have lost us, which shows only as silence.
	// One whose style we know is either later, or silent for that reason.
	case n.style != unknown || heard.active[n.id] || !heard.missing:
		return 0
	case len(heard.active) == 0:
		rounds = grace
	}
	return rounds << min(max(p.attempts-1, 0), maxDoublings)
}

func newResubscriber(h host.Host) *resubscriber {
	return &resubscriber{host: h, peers: map[peer.ID]*subscriber{}}
}

func (m *resubscriber) wait() { m.tasks.Wait() }

func (m *resubscriber) review(ctx context.Context, neighbours []neighbour, heard attendance) {
	for id, p := range m.peers {
		p.absentFor++
		if p.absentFor > absence {
			delete(m.peers, id)
		}
	}
	for _, n := range neighbours {
		if !n.isNode {
			continue
		}
		if m.peers[n.id] == nil {
			m.peers[n.id] = &subscriber{}
		}
		m.examine(ctx, m.peers[n.id], n, heard)
	}
}

func (m *resubscriber) examine(ctx context.Context, p *subscriber, n neighbour, heard attendance) {
	if p.absentFor > 1 {
		p.lostFor = 0
	}
	p.absentFor = 0
	p.wasOnTopic = p.wasOnTopic || n.onTopic || heard.active[n.id]
	if len(n.conns) > 1 && !slices.Equal(n.conns, p.compared) {
		p.compared = n.conns
		m.tasks.Go(func() { closeDead(ctx, n.conns) })
	}
	switch patience := p.patience(n, heard); {
	case patience == 0:
		p.lostFor = 0
		p.attempts = 0
	case p.probing.Load():
	case p.lostFor >= patience:
		m.resubscribe(ctx, n, p.attempts)
		p.lostFor = 0
		p.attempts++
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

// resubscribe first restarts only gossipsub's streams, since the host may be using the
// connection for other things. That can leave the peer without our topics, so it
// must be one that would notice. Gossipsub allows it four times in ten minutes.
func (m *resubscriber) resubscribe(ctx context.Context, n neighbour, attempts int) {
	if attempts == 0 && n.resubscribes {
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
func (m *resubscriber) reconnect(ctx context.Context, n neighbour) {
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
		if m.host.Connect(network.WithForceDirectDial(ctx, "rejoining the topic"), target) == nil {
			return
		}
	}
}
