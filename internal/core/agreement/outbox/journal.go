package outbox

import "github.com/ccpeer/ccpeer/internal/wire"

// Journal is our own votes in one instance, and how far they have come on their
// way to the disk and the network. Whoever changes the record tells the [Outbox].
type Journal struct {
	Ref    wire.Ref
	Record wire.Record
	// Driven says that another state machine gives the instance its input, and no caller.
	Driven bool

	unsent               []wire.Ballot
	edits, taken, synced Version
	urgency              urgency
	// With equal inputs each list has one ballot. Keeping it here saves an
	// allocation, and a cache miss for every vote.
	first [2]wire.Ballot
}

// Version counts the changes to a record.
type Version uint32

// urgency says why a journal is in the outbox.
type urgency uint8

const (
	idle      urgency = iota // it is not
	discarded                // its instance is gone, and nothing of it may be written
	unhurried                // nobody is likely to be waiting: a Done, or what a fast path casts
	pressing
	resending // the next envelope carries all its votes
)

// Begin readies a journal that will not be moved, from what the store holds if anything.
func (j *Journal) Begin(ref wire.Ref, stored wire.Record) {
	j.Ref = ref
	j.Record = stored
	j.unsent = j.first[1:1]
	if stored.Ballots == nil {
		j.Record.Ballots = j.first[:0:1]
	}
}

// Version is that of the record as it stands.
func (j *Journal) Version() Version { return j.edits }

// Holds reports whether the disk has the record as of a version.
func (j *Journal) Holds(version Version) bool { return j.synced >= version }

// Taken reports whether a batch has taken the record as of a version.
func (j *Journal) Taken(version Version) bool { return j.taken >= version }

// AtRest reports whether all is on disk and has been sent.
func (j *Journal) AtRest() bool { return j.urgency == idle && j.synced == j.edits }

// Pressing reports whether it has unsent votes that peers may be waiting for.
func (j *Journal) Pressing() bool { return j.urgency >= pressing }

// Resending reports whether all its votes are about to leave again.
func (j *Journal) Resending() bool { return j.urgency == resending }

// Synced notes that the batch which took the journal is on disk. It reports
// whether the journal still has an instance.
func (j *Journal) Synced() bool {
	j.synced = j.taken
	return j.urgency != discarded
}
