package chain

import (
	"crypto/sha256"
	"time"
)

// MaxEvidenceAge is how much later than an offence, by block time, a block may carry it.
const MaxEvidenceAge = 48 * time.Hour

// Misconduct is an offence as a block carries it: a member has signed two votes for one step of a slot.
type Misconduct struct {
	Member Member // as it was in the epoch of the offence
	// Height and Time are those of the block that the slot was about: the first from that slot on.
	Height uint64
	Time   int64

	Network     Hash
	Epoch, Slot uint64
	Envelopes   [2][]byte // sealed, each with one of the votes
}

// HashEvidence returns what a header holds of its block's evidence.
func HashEvidence(evidence []Misconduct) Hash {
	if len(evidence) == 0 {
		return Hash{}
	}
	b := appendSized(nil, "ccpeer/evidence/1")
	for i := range evidence {
		m := &evidence[i]
		b = appendMembers(b, []Member{m.Member})
		b = appendNumbers(b, m.Height, uint64(m.Time), m.Epoch, m.Slot)
		b = append(b, m.Network[:]...)
		for _, sealed := range m.Envelopes {
			hash := sha256.Sum256(sealed)
			b = append(b, hash[:]...)
		}
	}
	return sha256.Sum256(b)
}
