package wire

import "google.golang.org/protobuf/encoding/protowire"

func appendBody(b []byte, e *Envelope) []byte {
	b = putNumber(b, 1, e.Number)
	b = appendVotes(b, e.Votes)
	if !e.Request.Empty() {
		b = putMessage(b, 3, func(b []byte) []byte { return appendRequest(b, &e.Request) })
	}
	for _, h := range e.Holdings {
		b = putMessage(b, 4, h.append)
	}
	for _, p := range e.Parts {
		b = putMessage(b, p.field(), p.append)
	}
	for _, a := range e.Attestations {
		b = putMessage(b, 6, a.append)
	}
	for _, quote := range e.Quotes {
		b = putBytes(b, 7, quote)
	}
	b = putNumber(b, 8, uint64(e.Uptime.Microseconds()))
	b = putNumber(b, 9, uint64(e.Coin))
	b = putFlag(b, 10, e.Greeting)
	for _, r := range e.Receipts {
		b = putMessage(b, 11, r.append)
	}
	b = putFlag(b, 12, e.Retired)
	b = putFlag(b, 14, e.Bulk)
	b = putNumber(b, 15, uint64(e.BulkBefore))
	for _, s := range e.Sizes {
		b = putMessage(b, 16, s.append)
	}
	for _, remark := range e.Remarks {
		b = putBytes(b, 22, remark)
	}
	return b
}

// appendVotes names a lane once for each run of votes in it, and gives each
// sequence number as a step from the one before.
func appendVotes(b []byte, votes []Vote) []byte {
	for len(votes) > 0 {
		b = putMessage(b, 2, func(b []byte) []byte {
			previous := Ref{Lane: votes[0].Ref.Lane}
			b = putMessage(b, 1, previous.Lane.append)
			for ; len(votes) > 0 && votes[0].Ref.Lane == previous.Lane; votes = votes[1:] {
				step := protowire.EncodeZigZag(int64(votes[0].Ref.Seq - previous.Seq))
				b = putMessage(b, 2, func(b []byte) []byte { return votes[0].append(putNumber(b, 1, step)) })
				previous = votes[0].Ref
			}
			return b
		})
	}
	return b
}

func (v Ballot) append(b []byte) []byte {
	b = putNumber(b, 2, uint64(v.Kinds))
	b = putBytes(b, 3, v.Value)
	b = putNumber(b, 4, uint64(v.Grade))
	b = putNumber(b, 5, uint64(v.Stage.Round))
	return putNumber(b, 6, uint64(v.Stage.Attempt))
}

func (l Lane) append(b []byte) []byte {
	return putBytes(putNumber(b, 1, uint64(l.Op)), 2, l.Name)
}

func (r Ref) append(b []byte) []byte {
	return putNumber(putMessage(b, 1, r.Lane.append), 2, r.Seq)
}

// packRanges writes packed pairs: the first number, and how many follow it.
func packRanges(ranges []Range) (b []byte) {
	for _, r := range ranges {
		b = protowire.AppendVarint(protowire.AppendVarint(b, r.First), r.Last-r.First)
	}
	return b
}

func appendRequest(b []byte, r *Request) []byte {
	b = putBytes(b, 1, packRanges(r.Seen))
	for _, w := range r.Wants {
		b = putMessage(b, 2, w.append)
	}
	for _, w := range r.Blocks {
		b = putMessage(b, 3, w.append)
	}
	for _, ref := range r.Attest {
		b = putMessage(b, 4, ref.append)
	}
	return b
}

func (w Want) append(b []byte) []byte {
	b = putMessage(b, 1, w.Lane.append)
	b = putNumber(b, 2, uint64(w.Need))
	b = putBytes(b, 3, packRanges(w.Seqs))
	return putBytes(b, 4, packRanges(w.Spans))
}

func (w BlockWant) append(b []byte) []byte {
	b = putMessage(b, 1, w.Ref.append)
	b = putBytes(b, 2, w.Digest[:])
	b = putNumber(b, 3, uint64(w.Holder))
	return putNumber(b, 4, uint64(w.Have))
}

func (h Holding) append(b []byte) []byte {
	b = putMessage(b, 1, h.Lane.append)
	b = putNumber(b, 2, h.Floor)
	b = putBytes(b, 3, packRanges(h.Decided))
	b = putBytes(b, 4, packRanges(h.Spans))
	return putNumber(b, 5, uint64(h.SpanSize))
}

func (r Receipt) append(b []byte) []byte {
	return putNumber(putNumber(b, 1, uint64(r.Member)), 2, r.Number)
}

// field keeps a chain's parts from release 0.1.0, which would take the
// largest for garbage and punish whoever forwarded them.
func (p Part) field() protowire.Number {
	if p.Ref.Lane.Op == OpChain {
		return 13
	}
	return 5
}

func (p Part) append(b []byte) []byte {
	b = putMessage(b, 1, p.Ref.append)
	b = putBytes(b, 2, p.Digest[:])
	b = putNumber(b, 3, uint64(p.BlockSize))
	b = putNumber(b, 4, uint64(p.Index))
	return putBytes(b, 5, p.Data)
}

func (a Attestation) append(b []byte) []byte {
	b = putMessage(b, 1, a.Ref.append)
	b = putNumber(b, 2, uint64(a.Grade))
	b = putBytes(b, 3, a.Value)
	return putBytes(b, 4, a.Signature)
}
