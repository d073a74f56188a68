package repair

import (
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// resends remembers in which envelope the votes of stored instances last left.
// An answer goes to the whole topic, so it also serves everyone who asked before
// it could arrive. A record on disk knows only when its votes first left, and by
// that alone each of those askers would get a broadcast of its own.
//
// Forgetting an entry costs one more resend at worst.
type resends struct {
	recent, older map[wire.Ref]uint64
}

func (r *resends) note(ref wire.Ref, number uint64) {
	if r.recent == nil || len(r.recent) == limits.MaxResends/2 {
		r.older = r.recent
		r.recent = map[wire.Ref]uint64{}
	}
	r.recent[ref] = number
}

// latest returns 0 if no resend is remembered.
func (r *resends) latest(ref wire.Ref) uint64 { return max(r.recent[ref], r.older[ref]) }
