package nodesim

import (
	"fmt"
	"time"

	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	restartTakes = 8 * time.Second
	// recovery is how long a validator that is back may take to commit new blocks with the others.
	recovery = 30 * time.Second
	// leastUse is the share of its link that a latecomer must use, after a few round trips.
	leastUse     = 0.7
	latecomerLag = 2 * time.Second
)

// beginOutage takes a validator away for a while.
func beginOutage(w *world) {
	victim := w.auditor.apps[w.IntN(w.trial.validators-len(w.liars))]
	stoppedAt := warmUp + time.Second + w.upTo(time.Second)
	back := false
	w.at(stoppedAt, victim.n.stop)
	w.hooks.status = append(w.hooks.status, func(_ *chainApp, s *machine.Status) {
		over := w.now > stoppedAt+restartTakes
		if w.trial.mishap == restore {
			over = w.now > stoppedAt && (s.Slots > wire.MaxUncertified*3/2 || s.Stuck != "")
		}
		if over && !back {
			back = true
			w.after(0, func() { bringBack(victim) })
		}
	})
	w.hooks.owed = append(w.hooks.owed, func(*chainApp) string {
		if back {
			return ""
		}
		return fmt.Sprintf("seen %s come back", victim.n)
	})
}

func bringBack(victim *chainApp) {
	w := victim.w
	if w.trial.mishap == restore {
		victim.restoreFromCopy()
	}
	victim.n.start()
	goal := w.auditor.height() + blocksInTheCalm
	oweHeight(victim, goal, recovery+time.Duration(goal)*w.trial.transfer())
}

// beginBlackHole leaves it to the other members to carry what two of them say to each other.
func beginBlackHole(w *world) {
	const opens, noticed = warmUp + time.Second/2, warmUp + 7*time.Second
	w.at(opens, func() {
		c := w.network.transports[w.nodes[0].id].connections[w.nodes[1].id]
		c.swallows = true
		c.back.swallows = true
	})
	w.at(noticed, func() {
		for _, a := range w.auditor.apps {
			oweHeight(a, w.auditor.height()+w.trial.blocks, time.Duration(w.trial.blocks)*w.chain.timeout)
		}
	})
	w.hooks.owed = append(w.hooks.owed, func(*chainApp) string {
		if w.now <= noticed {
			return "noticed the black hole"
		}
		return ""
	})
}

// beginLatecomer starts the follower once the chain is idle, so that all it gets, it has asked for.
func beginLatecomer(w *world) {
	t := w.trial
	follower := w.auditor.apps[len(w.auditor.apps)-1]
	started := false
	w.hooks.status = append(w.hooks.status, func(_ *chainApp, s *machine.Status) {
		if started || s.Certified < t.blocks {
			return
		}
		started = true
		w.after(0, follower.n.start)
		// The idle chain's votes come from each neighbour, and share the link.
		spare := t.hardware.downlink - rate(t.neighboursOfFollower()*t.validators*bytesForASecond)
		need := spare.time(int(float64(t.blocks) * float64(t.blockSize) / leastUse))
		oweHeight(follower, t.blocks, need+latecomerLag+time.Duration(len(w.liars))*latecomerLag)
	})
}

// oweHeight fails the execution unless a node commits up to a height in time.
func oweHeight(debtor *chainApp, height uint64, within time.Duration) {
	w := debtor.w
	w.hooks.owed = append(w.hooks.owed, func(a *chainApp) string {
		if a == debtor && a.applied < height {
			return fmt.Sprint("committed block ", height)
		}
		return ""
	})
	w.after(within, func() {
		if debtor.applied < height {
			explainChain(w)
			w.auditor.fail("rate", debtor, "has reached block %d of %d, %v after it started", debtor.applied, height, within.Round(time.Millisecond))
		}
	})
}
