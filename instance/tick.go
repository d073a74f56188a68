package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// scanCost spaces out the scans of many open instances, to keep them near one
// percent of a core.
const scanCost = 25 * time.Microsecond

// tickLoop is the only timer, shared by all instances.
func (m *Manager) tickLoop() {
	for {
		select {
		case <-m.config.Clock.After(tickInterval):
			m.tick()
		case <-m.running.Done():
			return
		}
	}
}

func (m *Manager) tick() {
	m.lock()
	defer m.mu.Unlock()
	for _, e := range m.epochs {
		e.tick()
	}
	m.admitWaiting()
	m.relieveWaiting()
}

func (e *epoch) tick() {
	now := e.m.now
	e.repair.queueing = e.queueing()
	for i := range e.peers {
		if e.peers[i].window.newLoss() {
			e.repair.lossAt = now
		}
	}
	if now-e.scannedAt >= max(time.Duration(e.m.admission.open)*scanCost, min(e.repair.patience(), e.m.config.BlockTimeout)/4) {
		e.scannedAt = now
		e.scan()
	}
	e.request()
	e.prune()
	if e.votes() {
		e.tellHoldings()
		e.sendQuotes()
	}
}

// scan does for each open instance what a timer of its own would.
func (e *epoch) scan() {
	mayAsk := e.m.now-e.repair.askedAt >= e.repair.patience()
	for in := range e.instances {
		if in.ref.Lane.Op == wire.OpBlock {
			in.advance() // its timer may have run out
		}
		switch {
		case !in.active():
		case in.decided && in.idle() >= in.idleLimit():
			in.leaving = true
			in.leaveIfDone()
		case !in.decided && in.idle() >= abandonAfter && !in.queued && !in.writing && e.prunedByPeers(in.lane, in.ref.Seq):
			in.lane.abandoned.add(in.ref.Seq)
			in.fail(in.lane.prunedError(in.ref.Seq))
		case mayAsk:
			in.requestIfStuck(&e.repair.wanted)
		}
	}
}

// idleLimit is how long a decided instance stays in memory without a new vote.
// Requests do not extend it, or one member could pin instances for ever.
func (in *instance) idleLimit() time.Duration {
	m, patience := in.epoch.m, in.epoch.repair.patience()
	if in.waker == nil && m.admission.open > m.config.MaxOpen/2 {
		return patience
	}
	return max(sleepAfter, 3*patience)
}
