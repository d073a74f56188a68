package ccpeer

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Block is a block of a [Chain]. The fields from Time on are zero in a chain of version 1.
type Block struct {
	Height   uint64 // 1, 2, 3, … with no gaps, across epochs
	Epoch    uint64
	Parent   [32]byte // the Hash of the block before; at height 1, the network's ID
	Proposer string   // a member's name
	Payload  []byte
	Next     []config.Member // the next committee, by name, in an epoch's last block only

	// Time rises strictly, and is close to some correct validator's clock.
	Time time.Time
	// Present names every member that has taken part lately, by the proposer's word.
	// Absent names the rest of the epoch's committee. Both are sorted.
	Present, Absent []string
	// Evidence has been checked by the engine. Each offence comes once.
	Evidence []Misconduct
	// Slot counts the turns before the block's, including those that added no block.
	Slot uint64
}

// Hash is that of the block's header, which covers every field.
func (b Block) Hash() [32]byte {
	header := chain.Header{
		Height: b.Height, Epoch: b.Epoch, Parent: b.Parent, Proposer: b.Proposer,
		PayloadHash: sha256.Sum256(b.Payload), Next: copyMembers[chain.Member](b.Next),
		Stamp: chain.Stamp{
			Slot: b.Slot, Time: nanosOf(b.Time),
			Presence: chain.PresenceOf(b.Present, b.Absent), EvidenceHash: hashEvidence(b.Evidence),
		},
	}
	return header.Hash()
}

// blockOf returns a copy that is the application's to keep.
func blockOf(b *chain.Block) Block {
	if b == nil {
		return Block{}
	}
	block := Block{
		Height: b.Height, Epoch: b.Epoch, Parent: b.Parent, Proposer: b.Proposer,
		Payload: bytes.Clone(b.Payload), Next: copyMembers[config.Member](b.Next),
		Time: timeOf(b.Time), Slot: b.Slot,
	}
	if b.Stamped() {
		block.Present, block.Absent = b.Names(b.Committee)
	}
	for i := range b.Evidence {
		block.Evidence = append(block.Evidence, misconductOf(&b.Evidence[i]))
	}
	return block
}

// timeOf and nanosOf take a header's 0 for the zero Time.
func timeOf(nanos int64) time.Time {
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanos).UTC()
}

func nanosOf(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixNano()
}

func copyMembers[To, From config.Member | chain.Member](members []From) (copied []To) {
	for _, member := range members {
		m := chain.Member(member)
		m.Key = bytes.Clone(m.Key)
		copied = append(copied, To(m))
	}
	return copied
}

// callsOf stands between the node and an application, so that they share no memory.
func callsOf(app App, mayVote bool, base uint64) instance.ChainConfig {
	calls := instance.ChainConfig{
		Build: func(ctx context.Context, parent *chain.Block) ([]byte, error) {
			payload, err := app.Build(ctx, blockOf(cmp.Or(parent, &chain.Block{Header: chain.Header{Height: base}})))
			return bytes.Clone(payload), err
		},
		Verify: func(ctx context.Context, b *chain.Block) error { return app.Verify(ctx, blockOf(b)) },
		Commit: func(ctx context.Context, b *chain.Block) error { return app.Commit(ctx, blockOf(b)) },
	}
	if stateful, ok := app.(Stateful); ok {
		calls.StateRoot = func(ctx context.Context) ([]byte, error) {
			root, err := stateful.StateRoot(ctx)
			return bytes.Clone(root), err
		}
	}
	if governor, ok := app.(Governor); ok && mayVote {
		calls.Committee = checkedCommittee(governor)
	}
	return calls
}

// checkedCommittee checks only an answer that differs from the last, as keys are slow to check.
func checkedCommittee(governor Governor) func(context.Context) ([]chain.Member, error) {
	var checked []chain.Member
	return func(ctx context.Context) ([]chain.Member, error) {
		answer, err := governor.Committee(ctx)
		if err != nil {
			return nil, fmt.Errorf("the application could not name its committee: %w", err)
		}
		members := copyMembers[chain.Member](answer)
		if checked == nil || !chain.SameMembers(members, checked) {
			if err := (&config.Network{Name: "chain", Members: answer}).Validate(); err != nil {
				return nil, fmt.Errorf("%w: the application's Committee returned one that cannot rule: %w", ErrInvalidInput, err)
			}
			checked = members
		}
		return checked, nil
	}
}
