package watch

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Identity is what a node knows of its own key's other runs, over all epochs.
// A run numbers its envelopes from the time of its start, in nanoseconds, so an
// envelope's number and uptime add up to about its signer's clock.
type Identity struct {
	history disk.History
	started uint64 // on our clock
	changed bool
}

// bootLeap is the least distance between the envelope numbers of two runs.
const bootLeap = 1 << 32

// NewIdentity picks this run's first envelope number. The stored one keeps it
// rising if the clock has gone back, and the clock does if the store is new.
func NewIdentity(stored disk.History, started uint64) *Identity {
	stored.Boot = max(stored.Boot+bootLeap, started)
	return &Identity{history: stored, started: started, changed: true}
}

// Boot is the number from which an epoch's envelopes count.
func (id *Identity) Boot() uint64 { return id.history.Boot }

// Raise has this and later runs number from at least so high.
func (id *Identity) Raise(number uint64) {
	if number > id.history.Boot {
		id.history.Boot = number
		id.changed = true
	}
}

func signedAt(v *wire.Verified) uint64 { return v.Number + uint64(v.Uptime) }

// Pardoned reports whether an envelope of our key is from before a twin was cleared.
func (id *Identity) Pardoned(v *wire.Verified) bool { return signedAt(v) < id.history.Pardon }

// NoteTwin learns the clock of whoever signed a vote that we do not know.
func (id *Identity) NoteTwin(now time.Duration, v *wire.Verified) {
	ours := id.started + uint64(now)
	if theirs := signedAt(v); theirs > ours && theirs-ours > id.history.TwinLead+uint64(time.Second) {
		id.history.TwinLead = theirs - ours
		id.changed = true
	}
}

// Pardon overlooks all that our key has signed until now, on the twin's clock
// too: peers still hold its envelopes, and will show them to us.
func (id *Identity) Pardon(now time.Duration) {
	id.Raise(id.started + uint64(now) + id.history.TwinLead + uint64(2*time.Second))
	id.history.Pardon = id.history.Boot
	id.history.TwinLead = 0
	id.changed = true
}

// Changed reports whether Writes has any.
func (id *Identity) Changed() bool { return id.changed }

// Writes returns the changes for the next commit.
func (id *Identity) Writes() []wire.Write {
	if !id.changed {
		return nil
	}
	id.changed = false
	return disk.PutHistory(id.history)
}
