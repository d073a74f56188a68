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
	app   *chainApp
	names []string
}

const requestTimeout = 3 * time.Second

// newCourier gives some nodes only one correct neighbour, beside the faulty.
func newCourier(a *chainApp) courier {
	c, w := courier{app: a}, a.w
	only := pick(w.dice, w.correct()...)
	few := only != a.n.id && a.n.id == w.chain.follower && w.oneIn(2)
	for node, faulty := range w.faulty {
		if node != a.n.id && (!few || faulty || node == only) {
			c.names = append(c.names, strconv.Itoa(node))
		}
	}
	return c
}

func (c *courier) carry(request syncer.Request) {
	a, w, answered := c.app, c.app.w, false
	peer, _ := strconv.Atoi(request.Peer)
	run := a.n.run
	answer := func(answer *wire.SyncAnswer) {
		if !answered && a.n.run == run {
			answered = true
			a.n.step(core.Answered{Checked: request.Check(answer)})
		}
	}
	w.after(requestTimeout, func() { answer(nil) })
	w.network.carry(a.n.id, peer, 0, func() {
		if served := serve(w, peer, request.Encode(), request.Epoch); served != nil {
			w.network.carry(peer, a.n.id, 0, func() { answer(served) })
		}
	})
}

// serve takes the request and the answer through the real codec. A faulty peer starts from a correct one's disk.
func serve(w *world, peer int, encoded []byte, epoch uint64) *wire.SyncAnswer {
	from := pick(w.dice, w.nodes...)
	if i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.id == peer }); i >= 0 {
		from = w.nodes[i]
	}
	request, _ := wire.DecodeSyncRequest(encoded)
	answer, err := archive.Archive{Source: from.disk}.Serve(request)
	if from.core == nil || w.faulty[peer] && !spoilAnswer(w, &answer) {
		return nil
	}
	if answer.Floor > 0 && epoch < uint64(len(w.epochs)) && w.epochs[epoch].member(peer) >= 0 {
		answer.Signed = wire.SignedFloor{Key: keyOf(peer), Signature: signFloor(w.epochs[epoch].member(peer), answer.Floor)}
	}
	decoded, badFormat := wire.DecodeSyncAnswer(answer.Encode())
	if !w.faulty[peer] && (err != nil || badFormat != nil) {
		w.fail("format", nil, fmt.Sprintf("%s cannot answer %+v: %v, %v", from, request, err, badFormat))
	}
	return &decoded
}
