package wire

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Each of the chain's formats is the Version byte and a message of ccpeer.proto.

// EncodeCommittee encodes a committee for the store.
func EncodeCommittee(c *chain.Committee) []byte {
	b := putBytes(putNumber([]byte{Version}, 1, c.Epoch), 2, c.Algorithm)
	b = appendMembers(putNumber(b, 3, c.MaxFaulty), 4, c.Members)
	b = putNumber(b, 5, uint64(c.Rules.Version))
	b = putNumber(b, 6, c.Rules.Base)
	return putFlag(b, 7, c.Rules.LateWeights)
}

// Encode encodes the stretch for the store.
func (s *Stretch) Encode() []byte { return s.append([]byte{Version}) }

// Encode encodes the request.
func (r *SyncRequest) Encode() []byte {
	b := putNumber(putNumber([]byte{Version}, 1, r.From), 2, r.Payloads)
	b = putNumber(putNumber(b, 3, r.Epoch), 4, r.Slots)
	return putFlag(b, 12, r.States)
}

// Encode encodes the answer.
func (a *SyncAnswer) Encode() []byte {
	b := []byte{Version}
	for i := range a.Stretches {
		b = putMessage(b, 1, a.Stretches[i].append)
	}
	b = putFlag(b, 2, a.More)
	for _, payload := range a.Payloads {
		b = protowire.AppendBytes(protowire.AppendTag(b, 3, protowire.BytesType), payload) // an empty one counts too
	}
	b = putNumber(b, 4, a.Floor)
	b = putBytes(b, 5, a.Signed.Key)
	b = putBytes(b, 6, a.Signed.Signature)
	for i := range a.Ranges {
		b = putMessage(b, 12, a.Ranges[i].append)
	}
	return b
}

// Encode encodes the state for the store.
func (s *ChainState) Encode() []byte {
	b := putNumber(putNumber(putBytes([]byte{Version}, 1, s.Network[:]), 2, s.First), 3, s.Floor)
	if b = putCheckpoint(b, 4, &s.Head); s.Closing != nil {
		b = putCheckpoint(b, 5, s.Closing)
	}
	return b
}

func appendMembers(b []byte, field protowire.Number, members []chain.Member) []byte {
	for _, m := range members {
		b = putMember(b, field, m)
	}
	return b
}

func putMember(b []byte, field protowire.Number, m chain.Member) []byte {
	return putMessage(b, field, func(b []byte) []byte { return putNumber(putBytes(putBytes(b, 1, m.Name), 2, m.Key), 3, m.Weight) })
}

func putCheckpoint(b []byte, field protowire.Number, c *chain.Checkpoint) []byte {
	return putMessage(b, field, func(b []byte) []byte {
		b = putBytes(putNumber(putNumber(putNumber(b, 1, c.Epoch), 2, c.Slots), 3, c.Height), 4, c.Head[:])
		for _, s := range c.Seats {
			b = putMessage(b, 5, func(b []byte) []byte {
				b = putNumber(putNumber(b, 1, protowire.EncodeZigZag(s.Credit)), 2, uint64(s.Level))
				return putNumber(putNumber(putNumber(b, 3, uint64(s.Blocks)), 4, uint64(s.Out)), 5, s.Since)
			})
		}
		return b
	})
}

func (s *Stretch) append(b []byte) []byte {
	for i := range s.Headers {
		b = putMessage(b, 1, func(b []byte) []byte { return appendHeader(b, &s.Headers[i]) })
	}
	b = putCheckpoint(b, 2, &s.Certificate.Checkpoint)
	return appendSignatures(b, 3, s.Certificate.Signatures)
}
