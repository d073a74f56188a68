package nodesim

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// courier carries one node's requests for the chain to its neighbours' disks.
type courier struct {
	app    *chainApp
	peers  []int // that it is connected to, when they are up
	listed []int // of those, as the core knows them
	out    map[uint64]*errand
}

// errand is a request that has been neither answered nor abandoned.
type errand struct {
	id   uint64
	peer int
	// reply asks the peer. It is false if the peer says nothing.
	reply func() (frame, bool)
	fail  func()

	answer  *stream // nil until the peer has begun
	movedAt time.Duration
}

// A request fails when no byte has come for so long. In a storm that stands for a broken connection.
const (
	stallTimeout = 30 * time.Second
	stormTimeout = 3 * time.Second
)

// newCourier gives some followers only one correct neighbour, beside the faulty.
func newCourier(a *chainApp) courier {
	c, w := courier{app: a, out: map[uint64]*errand{}}, a.w
	only := pick(w.dice, w.correct()...)
	few := only != a.n.id && a.n.id == w.chain.follower && w.oneIn(2)
	for node, faulty := range w.faulty {
		if node != a.n.id && (!few || faulty || node == only || w.trial != nil) {
			c.peers = append(c.peers, node)
		}
	}
	return c
}

// start forgets the requests of an earlier run of the chain.
func (c *courier) start() {
	clear(c.out)
	c.listed = nil
	c.list()
}

// list tells the core of its neighbours, if they have changed.
func (c *courier) list() {
	n, w := c.app.n, c.app.w
	connected := c.peers
	if w.trial != nil {
		connected = slices.DeleteFunc(slices.Clone(c.peers), func(peer int) bool { return !w.network.connected(n.id, peer) })
	}
	if slices.Equal(connected, c.listed) {
		return
	}
	c.listed = connected
	var neighbours []syncer.Neighbour
	for _, peer := range connected {
		neighbours = append(neighbours, syncer.Neighbour{Name: strconv.Itoa(peer), Member: peer != w.chain.follower})
	}
	n.step(core.Neighbours{Peers: neighbours})
	n.step(core.SnapshotPeers{Peers: neighbours})
}

func (c *courier) carry(request syncer.Request) {
	n, w := c.app.n, c.app.w
	peer, _ := strconv.Atoi(request.Peer)
	if n.honest {
		w.note(nil, func() string { return fmt.Sprintf("%s asks v%d for %+v", n, peer, request.SyncRequest) })
	}
	take := func(answer *wire.SyncAnswer) { n.step(core.Answered{Checked: request.Check(answer)}) }
	reply := func() (f frame, ok bool) {
		answer, size := serve(w, peer, request.Encode())
		if answer == nil {
			return f, false
		}
		f = frame{size: size, arrive: func() { take(answer) }}
		for _, s := range answer.Stretches {
			f.signatures += len(s.Certificate.Signatures)
		}
		return f, true
	}
	c.send(&errand{id: request.ID, peer: peer, reply: reply, fail: func() { take(nil) }})
}

func (c *courier) send(e *errand) {
	n, w := c.app.n, c.app.w
	e.movedAt = w.now
	c.out[e.id] = e
	c.watch(e)
	if w.trial != nil && !w.network.carries(n.id, e.peer) {
		return
	}
	w.network.carry(n.id, e.peer, 0, func() {
		if c.awaits(e) {
			c.bringBack(e)
		}
	})
}

func (c *courier) awaits(e *errand) bool { return c.out[e.id] == e && c.app.n.core != nil }

// watch fails a request once it has stalled.
func (c *courier) watch(e *errand) {
	w, timeout := c.app.w, stormTimeout
	if w.calm() {
		timeout = stallTimeout
	}
	movedAt := e.movedAt
	w.at(movedAt+timeout, func() {
		if e.movedAt == movedAt {
			c.finish(e, e.fail)
		} else {
			c.watch(e)
		}
	})
}

func (c *courier) bringBack(e *errand) {
	n, w := c.app.n, c.app.w
	reply, ok := e.reply()
	if !ok {
		return
	}
	e.answer = w.network.oneFrame(e.peer, n.id, frame{reply.size, reply.signatures, func() { c.finish(e, reply.arrive) }})
	if l := w.liar(e.peer); l != nil {
		e.answer.limit = l.chain.servesAt
	}
	total := 0
	e.answer.received = func(bytes int) {
		total += bytes
		e.movedAt = w.now
		if c.awaits(e) && total < reply.size {
			n.step(core.Receiving{Request: e.id, Bytes: total})
		}
	}
	e.answer.wake()
}

func (c *courier) finish(e *errand, tell func()) {
	if c.awaits(e) {
		c.abandon(e.id)
		tell()
	}
}

func (c *courier) abandon(id uint64) {
	if e := c.out[id]; e != nil && e.answer != nil {
		e.answer.reset = true
	}
	delete(c.out, id)
}

// serve takes the request and the answer through the real codec. It returns nil if the peer says nothing.
func serve(w *world, peer int, encoded []byte) (_ *wire.SyncAnswer, size int) {
	request, _ := wire.DecodeSyncRequest(encoded)
	var answer *wire.SyncAnswer
	if l := w.liar(peer); l != nil {
		answer = l.serve(request)
	} else {
		answer = w.node(peer).serve(request)
	}
	if answer == nil {
		return nil, 0
	}
	if epoch := request.Epoch; answer.Floor > 0 && epoch < uint64(len(w.epochs)) && w.epochs[epoch].member(peer) >= 0 {
		answer.Signed = wire.SignedFloor{Key: keyOf(peer), Signature: signFloor(w.epochs[epoch].member(peer), answer.Floor)}
	}
	encoded = answer.Encode()
	decoded, err := wire.DecodeSyncAnswer(encoded)
	if err != nil && !w.faulty[peer] {
		w.fail("format", nil, fmt.Sprintf("nobody can read v%d's answer to %+v: %v", peer, request, err))
	}
	return &decoded, 1 + len(encoded)
}

func (n *node) serve(request wire.SyncRequest) *wire.SyncAnswer {
	if n.core == nil {
		return nil
	}
	if request.States {
		return serveStates(n, request.From)
	}
	answer, err := archive.Archive{Source: n.disk}.Serve(request)
	if err != nil && !n.noticesDamage(err) {
		n.w.fail("format", nil, fmt.Sprintf("%s cannot answer %+v: %v", n, request, err))
	}
	return &answer
}
