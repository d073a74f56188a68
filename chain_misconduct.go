package ccpeer

import (
	"bytes"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Misconduct is an offence that a [Block] carries: a member has signed two votes
// for one step of a slot. A chain carries at most one for each member and height.
type Misconduct struct {
	Member config.Member // as it was in the epoch of the offence
	// Height and Time are those of the block that was being agreed when the member offended.
	Height uint64
	Time   time.Time
	// Proof holds in the network of its epoch, which [Chain.Network] returns.
	Proof Evidence
}

func misconductOf(m *chain.Misconduct) Misconduct {
	member := config.Member(m.Member)
	member.Key = bytes.Clone(member.Key)
	id := ID{Epoch: m.Epoch, Lane: wire.Slot(m.Slot).Lane.Name, Seq: m.Slot}
	envelopes := [2]Hex{bytes.Clone(m.Envelopes[0]), bytes.Clone(m.Envelopes[1])}
	return Misconduct{member, m.Height, timeOf(m.Time), Evidence{proofVersion, m.Network, member.Name, wire.OpChain, id, envelopes}}
}

func hashEvidence(evidence []Misconduct) chain.Hash {
	var carried []chain.Misconduct
	for _, m := range evidence {
		proof := &m.Proof
		inSlot := keyOf(proof.Op, proof.ID).Ref == wire.Slot(proof.ID.Seq)
		if !inSlot || proof.Version != proofVersion || proof.Member != m.Member.Name {
			// A block leaves these fields out, as they can have no other value. No block has this hash.
			return chain.Hash{1}
		}
		carried = append(carried, chain.Misconduct{
			Member: chain.Member(m.Member), Height: m.Height, Time: nanosOf(m.Time),
			Network: proof.Network, Epoch: proof.ID.Epoch, Slot: proof.ID.Seq,
			Envelopes: [2][]byte{proof.Envelopes[0], proof.Envelopes[1]},
		})
	}
	return chain.HashEvidence(carried)
}
