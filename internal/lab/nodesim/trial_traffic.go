package nodesim

import (
	"time"

	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// traffic bounds the bytes that correct nodes send in a trial.
type traffic struct {
	w      *world
	sent   [][]int // by sender, and then by receiver
	height uint64
	blocks float64 // the bytes of blocks that one correct node may be sent
}

// What the correct nodes together may send to one of them.
const (
	copiesOfACorrectBlock = 1.3
	copiesOfAFaultyBlock  = 3 // its proposer may keep it back, and it is then asked of several
	copiesForAFollower    = 2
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
	w.hooks.commit = append(w.hooks.commit, t.committed)
	w.hooks.status = append(w.hooks.status, t.inspect)
}

func (t *traffic) committed(_ *chainApp, b *chain.Block) {
	if b.Height <= t.height {
		return
	}
	t.height = b.Height
	copies := copiesOfACorrectBlock
	if t.w.isFaulty(b.Proposer) {
		copies = copiesOfAFaultyBlock
	}
	t.blocks += copies * float64(len(b.Payload))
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
	const underWay = 2 // blocks that are sent, and not yet committed
	trial := t.w.trial
	blocks := t.blocks + underWay*float64(trial.blockSize)
	if node == t.w.chain.follower || trial.mishap == restart || trial.mishap == restore {
		blocks *= copiesForAFollower / copiesOfACorrectBlock
	}
	slots := len(t.w.auditor.begunAt) + underWay
	return int(blocks) + trial.validators*(slots*bytesForASlot+int(t.w.now.Seconds()*bytesForASecond))
}

// answersIn is how many bytes of answers one member may draw from another.
func answersIn(length time.Duration) int {
	return (limits.RepairRate.Burst() + int(float64(limits.RepairRate)*length.Seconds())) * limits.BytesPerUnit
}
