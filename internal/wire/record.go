package wire

// Write is one change to a store. It deletes the keys from Key up to, but not
// including, End; or, if End is nil, sets Key to Value.
type Write struct{ Key, Value, End []byte }

// Record is what a node stores of an instance.
type Record struct {
	// Ballots are the node's own votes. Its outcome is the Done among them.
	Ballots []Ballot
	// SentAt is the number of the envelope from which on all ballots were sent.
	SentAt uint64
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
	return putNumber(b, 2, r.SentAt)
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
		}
	}
	return record, err
}
