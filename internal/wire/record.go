package wire

import (
	"errors"
	"slices"
)

// ErrDamagedValue is a store's word that one value cannot be read, and that all others can.
var ErrDamagedValue = errors.New("a stored value is damaged")

// Write is one change to a store. It deletes the keys from Key up to, but not
// including, End; or, if End is nil, sets Key to Value.
type Write struct{ Key, Value, End []byte }

// Record is what a node stores of an instance.
type Record struct {
	// Ballots are the node's own votes. Its outcome is the Done among them.
	Ballots []Ballot
	// SentAt is the number of the envelope from which on all ballots were sent.
	SentAt uint64
	// Withdrawn says that the application no longer wants the instance.
	Withdrawn bool
	// Candidates name the node's own block, and one to take its place if it is refused.
	Candidates []Digest
	// Coin is the fingerprint of the coin that the Shares are of; 0 in release 0.1.0.
	Coin uint32
}

// KeepSharesOf drops Shares that were made with another coin. Sent again, they
// would make peers take us for faulty.
func (r *Record) KeepSharesOf(coin uint32) {
	if r.Coin != 0 && r.Coin != coin {
		r.Ballots, r.Coin = slices.DeleteFunc(r.Ballots, func(b Ballot) bool { return b.Kinds == KindsOf(Share) }), 0
	}
}

// HasInput reports whether the record holds more than an adopted outcome.
func (r *Record) HasInput() bool {
	return len(r.Ballots) != 1 || r.Ballots[0].Kinds != KindsOf(Done)
}

// Outcome returns the Done ballot, if there is one.
func (r *Record) Outcome() (Ballot, bool) {
	for _, b := range r.Ballots {
		if b.Kinds.Has(Done) {
			return Ballot{Kinds: KindsOf(Done), Grade: b.Grade, Value: b.Value}, true
		}
	}
	return Ballot{}, false
}

// Append encodes the record onto b.
func (r *Record) Append(b []byte) []byte {
	for _, ballot := range r.Ballots {
		b = putMessage(b, 1, ballot.append)
	}
	b = putFlag(putNumber(b, 2, r.SentAt), 3, r.Withdrawn)
	for _, digest := range r.Candidates {
		b = putBytes(b, 4, digest[:])
	}
	return putNumber(b, 5, uint64(r.Coin))
}

// DecodeRecord decodes a stored record.
func DecodeRecord(b []byte) (record Record, err error) {
	for r := (reader{rest: b, err: &err}); r.next(); {
		switch r.key {
		case delimited | 1:
			ballot, _ := readBallot(r.nested(), copyOf(r.bytes))
			record.Ballots = append(record.Ballots, ballot)
		case varint | 2:
			record.SentAt = r.number
		case varint | 3:
			record.Withdrawn = r.number != 0
		case delimited | 4:
			record.Candidates = append(record.Candidates, r.digest(r.bytes))
		case varint | 5:
			record.Coin = r.uint32()
		}
	}
	return record, err
}
