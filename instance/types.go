package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/agreement/watch"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Key names an instance.
type Key struct {
	Epoch uint64
	wire.Ref
}

// Outcome is what an instance decided. An exact operation has no grade.
type Outcome struct {
	Key   Key
	Value protocol.Value
	Grade int
}

func outcomeOf(o voting.Outcome) Outcome { return Outcome{Key(o.Key), o.Value, o.Grade} }

// Progress says what an instance is waiting for.
type Progress struct {
	Key     Key
	Step    string
	Missing []string // the members whose vote in that step has not come
	Age     time.Duration
	Decided bool
}

// Evidence is two envelopes, signed by one member, with votes that no correct
// validator casts together. They may be one and the same envelope.
type Evidence struct {
	Key       Key
	Member    int
	Envelopes [2][]byte
}

func evidenceOf(ev disk.Evidence) Evidence { return Evidence{Key(ev.Key), ev.Member, ev.Envelopes} }

// Check returns nil if the evidence holds against the committee.
func (ev Evidence) Check(committee *wire.Committee) error {
	return watch.CheckEvidence(disk.Evidence{Key: wire.Key(ev.Key), Member: ev.Member, Envelopes: ev.Envelopes}, committee)
}

// Counters are totals since the manager started.
type Counters struct {
	Decided           uint64 `json:"decided"`
	EnvelopesSent     uint64 `json:"envelopes_sent"`
	EnvelopesReceived uint64 `json:"envelopes_received"`
	BytesSent         uint64 `json:"bytes_sent"`
	BytesReceived     uint64 `json:"bytes_received"`
	VotesSent         uint64 `json:"votes_sent"`
	VotesReceived     uint64 `json:"votes_received"`
	VotesResent       uint64 `json:"votes_resent"`
	VotesDropped      uint64 `json:"votes_dropped"` // because their sender was over a limit
	RepairRequests    uint64 `json:"repair_requests"`
	Rejected          uint64 `json:"rejected"` // garbage and bad signatures; the transport counts them
	Stale             uint64 `json:"stale"`    // envelopes replayed, or overtaken by many others
	BadShares         uint64 `json:"bad_shares"`
	BlockFetches      uint64 `json:"block_fetches"`
	Equivocations     uint64 `json:"equivocations"`
	Syncs             uint64 `json:"syncs"`
}
