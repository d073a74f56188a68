package outbox

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Everyone stands for all peers, in place of one member.
const Everyone = -1

// Transfer is parts of a block that travel apart from the votes.
type Transfer struct {
	ID        uint64
	To        int // a member, or Everyone
	Parts     []wire.Part
	Envelopes []*wire.Envelope // once a batch has taken it
}

// SendBulk adds a transfer to the next batch.
func (o *Outbox) SendBulk(t Transfer) {
	o.transfers = append(o.transfers, t)
	o.due = true
}

// Recall drops a transfer, and reports whether it was still here.
func (o *Outbox) Recall(id uint64) bool {
	before := len(o.transfers)
	o.transfers = slices.DeleteFunc(o.transfers, func(t Transfer) bool { return t.ID == id })
	return len(o.transfers) < before
}

// PartBytes is how much of blocks the next envelopes hold.
func (o *Outbox) PartBytes() (bytes int) {
	add := func(parts []wire.Part) {
		for i := range parts {
			bytes += len(parts[i].Data)
		}
	}
	add(o.extra.Parts)
	for _, t := range o.transfers {
		add(t.Parts)
	}
	return bytes
}

// takeTransfers holds nothing back, as the transport has a queue of its own for bulk data.
func (o *Outbox) takeTransfers(now time.Duration) (taken []Transfer) {
	for _, t := range o.transfers {
		t.Envelopes = o.number(now, &wire.Envelope{Parts: t.Parts, Bulk: true})
		taken = append(taken, t)
	}
	o.transfers = nil
	return taken
}
