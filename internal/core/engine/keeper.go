package engine

import "github.com/ccpeer/ccpeer/internal/core/archive"

// keeper deletes what certificates that are on disk have made needless.
type keeper struct {
	epoch, floor uint64 // of the slots that were last pruned
	pruneAt      uint64 // bytes put in the ledger, at which they are pruned early
}

const (
	// keptSlots stay below the latest certificate, so that after a short absence the topic alone is enough.
	keptSlots = 64
	// Slots are pruned in bulk, since each deleted range slows the store's reads.
	pruneSlots = 256
	pruneBytes = 64 << 20
)

// leave retires the epochs before that of the latest certificate.
func (k *keeper) leave(h Host, l *archive.Ledger) {
	if epoch := l.Saved.Certified.Epoch; epoch > l.Committees[0].Epoch {
		h.Retire(l.First, epoch)
		l.Leave(epoch)
	}
}

// prune keeps so many blocks below both the latest certificate and the application's height.
func (k *keeper) prune(h Host, l *archive.Ledger, applied, keep uint64) {
	saved := &l.Saved.Certified
	if top := min(saved.Height, applied); top >= l.Floor && top-l.Floor >= keep && top-l.Floor-keep >= keep/8 {
		l.Prune(top + 1 - keep)
	}
	floor := saved.Slots - min(saved.Slots, keptSlots)
	e := h.Slots(saved.Epoch)
	if e != nil && floor > k.floor && (saved.Epoch != k.epoch || floor-k.floor >= pruneSlots || l.Total >= k.pruneAt) {
		e.Prune(floor)
		*k = keeper{saved.Epoch, floor, l.Total + pruneBytes}
	}
}
