package nodesim

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// unleash schedules what goes wrong with the correct nodes' machines in the storm.
func unleash(w *world) {
	if i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.id == w.toWipe }); i >= 0 {
		wipeLater(w, w.nodes[i])
		return // peers that restart forget what they held of it
	}
	crashes := w.oneIn(2) && w.theme != sprint
	for _, n := range w.nodes {
		if crashes && !w.oneIn(3) {
			n.crashIn = 1 + w.IntN(pick(w.dice, 10, 40, 120))
		}
		if w.oneIn(8) {
			from := w.upTo(w.storm)
			w.at(from, func() { n.signerOut = min(from+w.upTo(25*time.Second), w.storm) })
		}
	}
	if w.oneIn(8) && w.chain == nil {
		w.at(w.upTo(w.storm/2), func() { startIdleTwin(w, pick(w.dice, w.nodes...).id) })
	}
}

// startIdleTwin starts a second process with a correct node's key, and ends it
// before it has voted.
func startIdleTwin(w *world, id int) {
	twin := newNode(w, id, func(v *wire.Verified, to address) {
		if len(v.Votes) == 0 {
			w.network.post(id, v, to)
		}
	})
	twin.app.calls, twin.app.retires = nil, false
	w.note(nil, func() string { return "a twin of " + twin.String() + " is started by mistake" })
	twin.start()
	w.at(min(w.now+w.upTo(3*time.Second), w.storm), func() { twin.core = nil })
}

// wipeLater takes a node's disk away, at a moment when all correct peers hold a
// vote of it. From then on it must cast none.
func wipeLater(w *world, victim *node) {
	holds := make([]bool, len(w.faulty))
	for _, n := range w.nodes {
		w.network.listen(n.id, func(v *wire.Verified) {
			telling := slices.ContainsFunc(v.Votes, func(vote wire.Vote) bool { return vote.Kinds != wire.KindsOf(wire.Done) })
			holds[n.id] = holds[n.id] || telling && w.epochs[0].nodes[v.Sender] == victim.id && n.core != nil && w.network.lag == 0
		})
	}
	w.at(w.storm/2+w.upTo(w.storm/2), func() {
		if slices.ContainsFunc(w.nodes, func(n *node) bool { return n != victim && !holds[n.id] }) || w.epochs[0].retire {
			return
		}
		w.note(nil, func() string { return victim.String() + " loses its disk" })
		w.nodes = slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return n == victim })
		w.referee.wiped = victim.id
		victim.honest, victim.disk, victim.skew = false, memoryDisk{}, victim.skew-pick(w.dice, 0, time.Hour)
		victim.start()
	})
}
