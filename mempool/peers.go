package mempool

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

const (
	surveyInterval = 100 * time.Millisecond
	openTimeout    = 10 * time.Second
	// A neighbour that starts a pool opens its own stream, and is then answered at
	// once. So one that has none need be asked again only seldom.
	firstRetry = 250 * time.Millisecond
	lastRetry  = time.Minute
)

// peers keeps a stream each way with every connected peer that runs a pool. It
// finds out by asking, since libp2p may never pass on a protocol that is registered late.
type peers struct {
	pool     *Pool
	host     host.Host
	protocol protocol.ID
	serving  context.Context
	retire   context.CancelFunc
	surveyed time.Time

	// These need the pool's lock.
	byID   map[peer.ID]*neighbour
	byLink map[*core.Link]*neighbour
}

type neighbour struct {
	id    peer.ID
	link  *core.Link
	ctx   context.Context
	leave context.CancelFunc
	wake  signal // there is something to send
	retry signal // the neighbour has shown that it runs a pool

	// These need the pool's lock.
	inbound network.Stream
	hangUp  context.CancelFunc // ends the reading of that stream
	readAt  time.Time
}

// serving holds each node's newest pool. That alone speaks for the node, as a host has one handler for a protocol.
var serving = struct {
	sync.Mutex
	byNode map[*ccpeer.Node]*peers
}{byNode: map[*ccpeer.Node]*peers{}}

func newPeers(p *Pool) *peers {
	ps := &peers{
		pool: p, host: p.node.Host(), protocol: p.node.Protocol("mempool/1"),
		byID: map[peer.ID]*neighbour{}, byLink: map[*core.Link]*neighbour{},
	}
	ps.serving, ps.retire = context.WithCancel(p.open)
	return ps
}

func (ps *peers) serve() {
	serving.Lock()
	defer serving.Unlock()
	if older := serving.byNode[ps.pool.node]; older != nil {
		older.retire()
	}
	serving.byNode[ps.pool.node] = ps
	ps.host.SetStreamHandler(ps.protocol, ps.hear)
}

func (ps *peers) withdraw() {
	serving.Lock()
	defer serving.Unlock()
	if serving.byNode[ps.pool.node] == ps {
		delete(serving.byNode, ps.pool.node)
		ps.host.RemoveStreamHandler(ps.protocol)
	}
}

// prove gets the credential with which a validator shows neighbours that it is one.
func (ps *peers) prove() {
	p := ps.pool
	for {
		credential, err := p.node.Credential(p.open)
		if err == nil {
			p.mu.Lock()
			p.core.Prove(core.Hello{Member: core.Member(credential.Key), Signature: credential.Signature})
			p.unlock()
			p.step.raise()
			return
		}
		if errors.Is(err, ccpeer.ErrObserver) || !pause(p.open, time.Second, nil) {
			return
		}
		log.Warnf("peers cannot send transactions to this validator until its signer answers: %v", err)
	}
}

// survey adds the peers that have connected, and removes those that have left.
func (ps *peers) survey() {
	if time.Since(ps.surveyed) < surveyInterval {
		return
	}
	ps.surveyed = time.Now()
	connected := map[peer.ID]bool{}
	for _, id := range ps.host.Network().Peers() {
		connected[id] = ps.host.Network().Connectedness(id) == network.Connected
	}
	p := ps.pool
	p.mu.Lock()
	defer p.unlock()
	for id, n := range ps.byID {
		if !connected[id] && n.inbound == nil {
			n.leave()
			p.core.Disconnect(n.link)
			delete(ps.byID, id)
			delete(ps.byLink, n.link)
		}
	}
	for id, direct := range connected {
		if direct {
			ps.add(id)
		}
	}
}

// add returns nil once the pool has stopped serving. It needs the pool's lock.
func (ps *peers) add(id peer.ID) *neighbour {
	if ps.serving.Err() != nil {
		return nil
	}
	if n := ps.byID[id]; n != nil {
		return n
	}
	p := ps.pool
	n := &neighbour{id: id, link: p.core.Connect(p.now(), id.String()), wake: newSignal(), retry: newSignal()}
	n.ctx, n.leave = context.WithCancel(ps.serving)
	ps.byID[id] = n
	ps.byLink[n.link] = n
	p.tasks.Go(func() { ps.speak(n) })
	return n
}

func (ps *peers) wake(link *core.Link) {
	if n := ps.byLink[link]; n != nil {
		n.wake.raise()
	}
}
