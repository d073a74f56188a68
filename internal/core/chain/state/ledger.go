package state

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Ledger is how far a node's state is certified, and the writes that say so.
type Ledger struct {
	wire.StateProgress
	// Saved is the lowest height above the certificates that are on disk.
	Saved uint64

	disk    *disk.Reader
	unsaved []*wire.StateRange
	found   *wire.StateRange // the latest that was looked up or added
	floor   uint64           // below which the ranges have been deleted
	writes  []wire.Write
	saving  uint64 // what Saved will be after the commit that is out

	changed, pressing bool
	// The application's latest root has yet to go into a commit, or is in the one that is out.
	rootUnwritten, rootWriting bool
	rootHeight                 uint64
}

// Load returns the ledger in a store, for a chain whose first block follows the height base.
func Load(reader *disk.Reader, base uint64) (*Ledger, error) {
	progress, err := read(reader.Source, progressKey, wire.DecodeStateProgress)
	if err != nil {
		return nil, err
	}
	l := &Ledger{StateProgress: progress, disk: reader}
	l.Due = max(l.Due, base)
	l.Saved = l.Due
	l.saving = l.Due
	return l, nil
}

// covering returns the certified range that holds a height, or nil.
func (l *Ledger) covering(height uint64) *wire.StateRange {
	if height >= l.Due {
		return nil
	}
	if l.found == nil || height < l.found.First() || height > l.found.Last() {
		l.found = l.find(height)
	}
	if l.found == nil || l.found.First() > height {
		return nil
	}
	return l.found
}

func (l *Ledger) find(height uint64) *wire.StateRange {
	if height < l.Saved {
		r, err := findRange(l.disk.Source, height, l.Saved)
		l.disk.Fail(err)
		return r
	}
	return l.unsaved[slices.IndexFunc(l.unsaved, func(r *wire.StateRange) bool { return r.Last() >= height })]
}

// own returns the application's state at a height that is not certified yet.
func (l *Ledger) own(height uint64) (s chain.State, ok bool) {
	if len(l.Own) == 0 || height < l.Own[0].Height || height-l.Own[0].Height >= uint64(len(l.Own)) {
		return s, false
	}
	return l.Own[height-l.Own[0].Height], true
}

// ownBelow returns the application's states from the latest certificate up to, but not including, a height.
// It reports false if some are missing.
func (l *Ledger) ownBelow(height uint64) ([]chain.State, bool) {
	if height == l.Due {
		return nil, true
	}
	if _, ok := l.own(height - 1); !ok || l.Own[0].Height != l.Due {
		return nil, false
	}
	return l.Own[:height-l.Due], true
}

// trailBefore returns the running hash before a height, or zero if that is not known here.
func (l *Ledger) trailBefore(height uint64) (trail chain.Hash) {
	if r := l.covering(height); r != nil {
		return r.From(height).Trail
	}
	states, ok := l.ownBelow(height)
	if !ok {
		return trail
	}
	trail = l.Trail
	for _, s := range states {
		trail = s.Extend(trail)
	}
	return trail
}

// note adds the application's latest state, in place of any at its height or above.
// An application that has jumped ahead, or that now has another root at a height,
// has been restored from elsewhere. Its earlier states then say nothing about it.
func (l *Ledger) note(s chain.State) {
	before, had := l.own(s.Height)
	_, follows := l.own(s.Height - 1)
	if follows && (!had || before == s) {
		l.Own = l.Own[:s.Height-l.Own[0].Height]
	} else {
		l.Own = nil
	}
	if s.Height >= l.Due {
		l.Own = append(l.Own, s)
		l.changed = true
	}
	l.rootHeight = s.Height
	l.rootUnwritten = true
}

// certify stores a range that begins at Due or above.
func (l *Ledger) certify(r *wire.StateRange) {
	l.Due = r.Last() + 1
	l.Trail = r.TrailAfter()
	l.Own = slices.DeleteFunc(l.Own, func(s chain.State) bool { return s.Height < l.Due })
	l.unsaved = append(l.unsaved, r)
	l.found = r
	l.writes = append(l.writes, wire.Write{Key: rangeKey(r.Last()), Value: r.Encode()})
	l.changed = true
}

// rootSaved reports whether the application's latest root is on disk, as its own or in a certificate.
func (l *Ledger) rootSaved() bool {
	return l.rootHeight < l.Saved || (!l.rootUnwritten && !l.rootWriting)
}

// Prune deletes the certificates below a height.
func (l *Ledger) Prune(floor uint64) {
	if floor > l.floor {
		l.writes = append(l.writes, wire.Write{Key: rangeKey(l.floor), End: rangeKey(floor)})
		l.floor = floor
	}
}

// Pressing reports whether Writes has any that should not wait for the next vote.
func (l *Ledger) Pressing() bool { return l.changed && l.pressing }

// Writes returns the changes for the next commit.
func (l *Ledger) Writes() (writes []wire.Write) {
	writes = l.writes
	if l.changed {
		writes = append(writes, wire.Write{Key: progressKey, Value: l.Encode()})
	}
	l.saving = l.Due
	l.rootWriting = l.rootUnwritten
	l.rootUnwritten = false
	l.writes = nil
	l.changed = false
	l.pressing = false
	return writes
}

// Synced notes that the latest Writes are on disk, and reports whether they held a certificate.
func (l *Ledger) Synced() (certified bool) {
	certified = l.saving > l.Saved
	l.Saved = l.saving
	l.rootWriting = false
	l.unsaved = slices.DeleteFunc(l.unsaved, func(r *wire.StateRange) bool { return r.Last() < l.Saved })
	return certified
}
