package simplexnet

import (
	"encoding/binary"

	"github.com/ava-labs/simplex"
)

// A frame is a length, a kind of message, and the message's fields in order.
const (
	lengthSize = 4
	idSize     = 2
)

const (
	kindBlock = iota + 1
	kindVote
	kindEmptyVote
	kindFinalizeVote
	kindNotarization
	kindEmptyNotarization
	kindFinalization
	kindRequest
	kindResponse
)

type encoder struct{ data []byte }

func frameOf(m *simplex.Message) []byte {
	e := encoder{make([]byte, lengthSize, 256)}
	switch {
	case m.VerifiedBlockMessage != nil:
		e.number(kindBlock)
		e.vote(&m.VerifiedBlockMessage.Vote.Vote, m.VerifiedBlockMessage.Vote.Signature)
		e.block(m.VerifiedBlockMessage.VerifiedBlock)
	case m.VoteMessage != nil:
		e.number(kindVote)
		e.vote(&m.VoteMessage.Vote, m.VoteMessage.Signature)
	case m.EmptyVoteMessage != nil:
		e.number(kindEmptyVote)
		e.vote(&m.EmptyVoteMessage.Vote, m.EmptyVoteMessage.Signature)
	case m.FinalizeVote != nil:
		e.number(kindFinalizeVote)
		e.vote(&m.FinalizeVote.Finalization, m.FinalizeVote.Signature)
	case m.Notarization != nil:
		e.number(kindNotarization)
		e.notarization(m.Notarization)
	case m.EmptyNotarization != nil:
		e.number(kindEmptyNotarization)
		e.emptyNotarization(m.EmptyNotarization)
	case m.Finalization != nil:
		e.number(kindFinalization)
		e.finalization(m.Finalization)
	case m.ReplicationRequest != nil:
		e.number(kindRequest)
		e.request(m.ReplicationRequest)
	case m.VerifiedReplicationResponse != nil:
		e.number(kindResponse)
		e.response(m.VerifiedReplicationResponse)
	}
	binary.BigEndian.PutUint32(e.data, uint32(len(e.data)-lengthSize))
	return e.data
}

type encodable interface{ Bytes() []byte }

func (e *encoder) number(n uint64) { e.data = binary.AppendUvarint(e.data, n) }

func (e *encoder) fixed(parts ...encodable) {
	for _, part := range parts {
		e.data = append(e.data, part.Bytes()...)
	}
}

// present says whether an optional field follows.
func (e *encoder) present(is bool) bool {
	if is {
		e.number(1)
	} else {
		e.number(0)
	}
	return is
}

func (e *encoder) signature(s simplex.Signature) {
	e.data = append(append(e.data, s.Signer...), s.Value...)
}

func (e *encoder) vote(subject encodable, s simplex.Signature) {
	e.fixed(subject)
	e.signature(s)
}

func (e *encoder) block(b simplex.VerifiedBlock) {
	encoded := b.(*block).encoded
	e.number(uint64(len(encoded)))
	e.data = append(e.data, encoded...)
}

func (e *encoder) notarization(n *simplex.Notarization)           { e.fixed(&n.Vote, n.QC) }
func (e *encoder) emptyNotarization(n *simplex.EmptyNotarization) { e.fixed(&n.Vote, n.QC) }
func (e *encoder) finalization(f *simplex.Finalization)           { e.fixed(&f.Finalization, f.QC) }

func (e *encoder) request(r *simplex.ReplicationRequest) {
	e.number(r.LatestRound)
	e.number(uint64(len(r.Seqs)))
	for _, seq := range r.Seqs {
		e.number(seq)
	}
}

func (e *encoder) response(r *simplex.VerifiedReplicationResponse) {
	if e.present(r.LatestRound != nil) {
		e.round(*r.LatestRound)
	}
	e.number(uint64(len(r.Data)))
	for _, round := range r.Data {
		e.round(round)
	}
}

func (e *encoder) round(r simplex.VerifiedQuorumRound) {
	if e.present(r.VerifiedBlock != nil) {
		e.block(r.VerifiedBlock)
	}
	if e.present(r.Notarization != nil) {
		e.notarization(r.Notarization)
	}
	if e.present(r.Finalization != nil) {
		e.finalization(r.Finalization)
	}
	if e.present(r.EmptyNotarization != nil) {
		e.emptyNotarization(r.EmptyNotarization)
	}
}
