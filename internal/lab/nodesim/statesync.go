package nodesim

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/snapshots"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Applications have a snapshot at every other height. Its chunks, joined, are the root.
const (
	snapshotEvery  = 2
	snapshotChunks = 3
)

// drawStateSync has some followers start from a snapshot.
func drawStateSync(_ dice, p *plan) {
	c := p.chain
	if p.trial != nil || !c.rules.V2() || c.follower < 0 || p.limits.Retention != 0 {
		return
	}
	c.stateSync = !c.roots.rootless && c.roots.haltAfter == 0 && !c.roots.buggy[c.follower]
}

// joiner is the application of a follower that starts by state sync.
type joiner struct {
	*chainApp
	call    snapshots.Restore // the latest
	state   []byte            // from its chunks so far
	waiting int               // for so many more
	crashes int               // that are yet to befall it in the midst of Restore
}

func beginStateSync(w *world) {
	if !w.chain.stateSync {
		return
	}
	j := &joiner{chainApp: w.auditor.apps[len(w.auditor.apps)-1], crashes: pick(w.dice, 0, 0, 1, 2)}
	w.hooks.effects = append(w.hooks.effects, func(a *chainApp, effects *core.Effects) {
		if a == j.chainApp {
			j.follow(&effects.Chain)
		}
	})
}

func (j *joiner) follow(effects *machine.Effects) {
	if j.halfRestored && len(effects.Jobs) > 0 {
		j.w.auditor.fail("state", j.chainApp, "is called to %s on a state that is not the certified one", effects.Jobs[0].Call)
	}
	if effects.Restored > 0 {
		j.courier.listed = nil // the run that now begins has yet to learn its neighbours
	}
	restore := &effects.Restore
	for _, request := range restore.Requests {
		j.ask(request)
	}
	for _, id := range restore.Abandoned {
		j.courier.abandon(id)
	}
	if restore.Begin != nil {
		j.beginRestore(*restore.Begin)
	}
	id := j.call.ID
	for _, chunk := range restore.Chunks {
		j.later(time.Millisecond, func() { j.takeChunk(id, chunk) })
	}
	if restore.Cancel {
		j.later(time.Millisecond, func() { j.endRestore(id, errApp) })
	}
}

// beginRestore claims the snapshot's height at once, as a careless application would.
func (j *joiner) beginRestore(call snapshots.Restore) {
	j.call = call
	j.state = nil
	j.waiting = call.Chunks
	j.applied = call.Height
	j.restoredTo = call.Height
	j.halfRestored = true
	j.w.note(nil, func() string { return fmt.Sprintf("%s restores a snapshot of height %d", j.n, call.Height) })
	if call.Chunks == 0 {
		j.later(time.Millisecond, func() { j.endRestore(call.ID, nil) })
	}
}

func (j *joiner) takeChunk(id uint64, chunk []byte) {
	if id != j.call.ID {
		return
	}
	if j.crashes > 0 && j.w.oneIn(snapshotChunks) {
		j.crashes--
		j.n.stop()
		j.n.start()
		return
	}
	j.state = append(j.state, chunk...)
	j.waiting--
	j.n.step(core.ChunkTaken{ID: id})
	if j.waiting == 0 {
		j.endRestore(id, nil)
	}
}

func (j *joiner) endRestore(id uint64, err error) {
	if id == j.call.ID {
		j.call.ID = 0
		j.halfRestored = string(j.state) != rightRoot(j.applied)
		j.n.step(core.Restored{ID: id, Root: j.state, Err: err})
	}
}

func (j *joiner) ask(request snapshots.Request) {
	peer, _ := strconv.Atoi(request.Peer)
	take := func(answer *wire.SnapshotAnswer) { j.n.step(core.SnapshotAnswered{Checked: request.Check(answer)}) }
	fail := func() { take(nil) }
	reply := func() (frame, bool) {
		answer, ok := serveSnapshot(j.w, peer, request.SnapshotRequest)
		if answer == nil {
			return frame{size: 1, arrive: fail}, ok
		}
		encoded := answer.Encode()
		decoded, _ := wire.DecodeSnapshotAnswer(encoded)
		return frame{size: len(encoded), arrive: func() { take(&decoded) }}, ok
	}
	j.courier.send(&errand{id: request.ID, peer: peer, reply: reply, fail: fail})
}

// serveSnapshot returns nil if the peer refuses, and false if it says nothing.
func serveSnapshot(w *world, peer int, request wire.SnapshotRequest) (*wire.SnapshotAnswer, bool) {
	l := w.liar(peer)
	if l == nil {
		n := w.node(peer)
		return snapshotsOf(n, request), n.core != nil
	}
	if len(l.cores) == 0 {
		return nil, false
	}
	answer := snapshotsOf(l.cores[0], request)
	if answer == nil {
		answer = &wire.SnapshotAnswer{}
	}
	return spoilSnapshots(w, answer), !w.oneIn(4)
}

func snapshotsOf(n *node, request wire.SnapshotRequest) *wire.SnapshotAnswer {
	var answer wire.SnapshotAnswer
	applied := n.tenant.(*chainApp).applied
	for height := applied - applied%snapshotEvery; height > n.w.chain.rules.Base; height -= snapshotEvery {
		snapshot := wire.Snapshot{Height: height, Chunks: snapshotChunks}
		if snapshot.ID() == request.Snapshot {
			root := []byte(rightRoot(height))
			cut := func(index int) int { return len(root) * index / snapshotChunks }
			return &wire.SnapshotAnswer{Chunk: root[cut(request.Index):cut(request.Index+1)]}
		}
		if request.Snapshot != (wire.Digest{}) || len(answer.Offers) == wire.MaxOffers || height+wire.MaxUncertified < applied {
			continue
		}
		if proof, err := machine.States(n.disk).Proof(chainNetwork, height, request.Epoch); err == nil {
			answer.Offers = append(answer.Offers, wire.SnapshotOffer{Snapshot: snapshot, Proof: proof.Encode()})
		}
	}
	if request.Snapshot != (wire.Digest{}) {
		return nil
	}
	return &answer
}

// spoilSnapshots sends junk for chunks, and offers snapshots that nobody else has under true proofs.
func spoilSnapshots(w *world, a *wire.SnapshotAnswer) *wire.SnapshotAnswer {
	if len(a.Offers) == 0 {
		a.Chunk = pick(w.dice, a.Chunk, []byte("junk"))
		return a
	}
	switch offer := &a.Offers[0]; w.IntN(5) {
	case 0:
		offer.Meta = fmt.Append(nil, w.Uint32())
	case 1:
		offer.Chunks = pick(w.dice, 0, 1, 20)
	case 2:
		offer.Height++
	case 3:
		slices.Reverse(offer.Proof)
	}
	return a
}
