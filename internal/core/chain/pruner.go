package chain

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
)

// Retention says which blocks are kept: the latest that are within both limits.
type Retention struct {
	Blocks uint64
	Bytes  uint64 // of their bodies; 0 is no limit
}

// pruner deletes what certificates that are on disk have made needless.
type pruner struct {
	Retention
	keepFrom uint64 // the application's word, in place of the retention
	prunedAt time.Duration

	epoch, floor uint64 // of the slots that were last pruned
	pruneAt      uint64 // bytes put in the ledger, at which they are pruned early
}

const (
	// keptSlots stay below the latest certificate, so that after a short absence the topic alone is enough.
	keptSlots = 64
	// Slots are pruned in bulk, since each deleted range slows the store's reads.
	pruneSlots = 256
	pruneBytes = 64 << 20
	// Blocks are too, even if the application moves its lowest height with each.
	prunePause = time.Second
)

// leaveOldEpochs retires the epochs before that of the latest certificate.
func leaveOldEpochs(host Host, l *archive.Ledger) {
	if epoch := l.Saved.Certified.Epoch; epoch > l.Committees[0].Epoch {
		host.Retire(l.First, epoch)
		l.Leave(epoch)
	}
}

// prune counts back from the latest certificates or the application's height, whichever is lowest.
// So a diverged application can always be rolled back to the latest certified state. States is nil in version 1.
func (p *pruner) prune(now time.Duration, host Host, l *archive.Ledger, states *state.Ledger, applied uint64) {
	top := min(l.Saved.Certified.Height, applied)
	if states != nil {
		top = min(top, states.Saved)
		states.Prune(l.Floor - 1)
	}
	if top >= l.Floor {
		if floor := min(p.blockFloor(now, l, top), top); floor > l.Floor {
			l.Prune(floor)
			p.prunedAt = now
		}
	}
	p.pruneSlots(host, l)
}

func (p *pruner) blockFloor(now time.Duration, l *archive.Ledger, top uint64) (floor uint64) {
	switch {
	case p.keepFrom > 0 && now-p.prunedAt < prunePause:
		return 0
	case p.keepFrom > 0:
		return p.keepFrom
	}
	if kept := top - l.Floor; kept >= p.Blocks && kept-p.Blocks >= p.Blocks/8 {
		floor = top + 1 - p.Blocks
	}
	if p.Bytes > 0 {
		floor = max(floor, l.FloorWithin(p.Bytes))
	}
	return floor
}

func (p *pruner) pruneSlots(host Host, l *archive.Ledger) {
	saved := &l.Saved.Certified
	floor := saved.Slots - min(saved.Slots, keptSlots)
	e := host.Slots(saved.Epoch)
	if e == nil || floor <= p.floor {
		return
	}
	if saved.Epoch != p.epoch || floor-p.floor >= pruneSlots || l.Total >= p.pruneAt {
		e.Prune(floor)
		p.epoch = saved.Epoch
		p.floor = floor
		p.pruneAt = l.Total + pruneBytes
	}
}
