package ccpeer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Block is a block of a [Chain].
type Block struct {
	Height   uint64 // 1, 2, 3, … with no gaps, across epochs
	Epoch    uint64
	Parent   [32]byte // the Hash of the block before; at height 1, the network's ID
	Proposer string   // a member's name
	Payload  []byte
	Next     []config.Member // the next committee, by name, in an epoch's last block only
}

// Hash is that of the block's header, which holds a hash of the payload.
func (b Block) Hash() [32]byte {
	header := chain.Header{
		Height: b.Height, Epoch: b.Epoch, Parent: b.Parent, Proposer: b.Proposer,
		PayloadHash: sha256.Sum256(b.Payload), Next: copyMembers[chain.Member](b.Next),
	}
	return header.Hash()
}

// blockOf returns a copy that is the application's to keep.
func blockOf(b *chain.Block) Block {
	if b == nil {
		return Block{}
	}
	return Block{b.Height, b.Epoch, b.Parent, b.Proposer, bytes.Clone(b.Payload), copyMembers[config.Member](b.Next)}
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
func callsOf(app App, mayVote bool) instance.ChainConfig {
	calls := instance.ChainConfig{
		Build: func(ctx context.Context, parent *chain.Block) ([]byte, error) {
			payload, err := app.Build(ctx, blockOf(parent))
			return bytes.Clone(payload), err
		},
		Verify: func(ctx context.Context, b *chain.Block) error { return app.Verify(ctx, blockOf(b)) },
		Commit: func(ctx context.Context, b *chain.Block) error { return app.Commit(ctx, blockOf(b)) },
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
