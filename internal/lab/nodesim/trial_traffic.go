package nodesim

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// traffic bounds the bytes that correct nodes send in a trial.
type traffic struct {
	w      *world
	sent   [][]int // by sender, and then by receiver
	built  int     // blocks, by correct nodes
	faulty int     // blocks of the faulty that are committed
	height uint64
}

// What the correct nodes together may send to one of them.
const (
	copiesOfACorrectBlock = 1.3
	copiesOfAFaultyBlock  = 3 // and one for each faulty member: a block that is kept back is asked of several
	copiesOnTheTopic      = 2 // for a follower, and after a mishap
	// From each member, for all but blocks:
	bytesForASlot   = 1500
	bytesForASecond = 1000
)

func watchTraffic(w *world) {
	t := &traffic{w: w, sent: make([][]int, len(w.faulty))}
	for from := range t.sent {
		t.sent[from] = make([]int, len(w.faulty))
	}
	w.hooks.sent = append(w.hooks.sent, func(from, to, bytes int) { t.sent[from][to] += bytes })
	w.hooks.effects = append(w.hooks.effects, t.saw)
	w.hooks.commit = append(w.hooks.commit, t.committed)
	w.hooks.status = append(w.hooks.status, t.inspect)
}

func (t *traffic) saw(_ *chainApp, effects *core.Effects) {
	for _, job := range effects.Chain.Jobs {
		if job.Call == machine.Build {
			t.built++
		}
	}
}

func (t *traffic) committed(_ *chainApp, b *chain.Block) {
	if b.Height > t.height && t.w.isFaulty(b.Proposer) {
		t.faulty++
	}
	t.height = max(t.height, b.Height)
}

func (t *traffic) inspect(a *chainApp, _ *machine.Status) {
	received, lies := 0, 0
	for _, n := range t.w.nodes {
		received += t.sent[n.id][a.n.id]
		for _, l := range t.w.liars { // what the faulty tell only some, those may pass on
			lies += t.sent[l.id][n.id]
		}
	}
	if bound := t.bound(a.n.id) + lies; received > bound {
		t.w.auditor.fail("bytes", a, "has been sent %d bytes by correct nodes, where %d would do", received, bound)
	}
	for _, l := range t.w.liars {
		bound := t.bound(l.id) + answersIn(t.w.now)
		if sent := t.sent[a.n.id][l.id]; sent > bound {
			t.w.auditor.fail("bytes", a, "has sent %d bytes to the faulty v%d, over its allowance of %d", sent, l.id, bound)
		}
	}
}

// bound is what a node needs of the chain so far.
func (t *traffic) bound(node int) int {
	trial := t.w.trial
	underWay := min(len(t.w.liars), 1) // a faulty block that is not committed yet
	copies := float64(t.built)*copiesOfACorrectBlock + float64((t.faulty+underWay)*(copiesOfAFaultyBlock+len(t.w.liars)))
	votes := trial.validators * ((len(t.w.auditor.begunAt)+2)*bytesForASlot + int(t.w.now.Seconds()*bytesForASecond))
	if node == t.w.chain.follower || (trial.mishap != noMishap && trial.mishap != overload) {
		copies *= copiesOnTheTopic / copiesOfACorrectBlock
		votes *= trial.validators // each neighbour passes on every vote
	}
	return int(copies*float64(trial.blockSize)) + votes
}

// answersIn is how many bytes of answers one member may draw from another.
func answersIn(length time.Duration) int {
	return (limits.RepairRate.Burst() + int(float64(limits.RepairRate)*length.Seconds())) * limits.BytesPerUnit
}
