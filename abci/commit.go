package abci

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
	cmttime "github.com/cometbft/cometbft/types/time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/abci/internal/precommits"
	"github.com/ccpeer/ccpeer/config"
)

// A node that lacks precommits asks its peers after firstAsk, and then ever more seldom.
const (
	firstAsk = 200 * time.Millisecond
	lastAsk  = 2 * time.Second
)

// gather returns a commit for a final block. A node at the head gathers precommits,
// and signs one if it is a validator. One that is behind finds the commit in the next block.
func (d *driver) gather(ctx context.Context, block *derived, epoch uint64) (*types.ExtendedCommit, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.life, cancel)()
	d.tally = nil
	if commit, err := d.commitInNextBlock(ctx, block); commit != nil || err != nil {
		return commit, err
	}
	extended := d.state.ConsensusParams.ABCI.VoteExtensionsEnabled(block.Height)
	tally := precommits.NewTally(block.Height, block.id, d.state.Validators, extended)
	certified := d.whenCertified(ctx, block.Height-1)
	asked := d.keepAsking(ctx, block.Height)
	toSign := d.state.Validators.HasAddress(d.node.home.Validator.GetAddress())
	for said := time.Now(); ; {
		votes, changed := d.node.links.precommits.Votes(block.Height)
		tally.Count(votes, func(vote *types.Vote) bool { return d.acceptsExtension(ctx, vote) })
		sure := tally.Complete() // The others' commit for our header certifies our state too.
		if sure && !toSign {
			d.tally = tally
			return tally.Commit, nil
		}
		if !sure {
			select {
			case <-changed:
			case <-certified:
				certified = nil
				sure = true
			case <-asked:
				if commit, err := d.commitInNextBlock(ctx, block); commit != nil || err != nil {
					return commit, err
				}
				said = d.remind(said, "Waiting for precommits", "height", block.Height, "missing", tally.Missing(), "state_certified", certified == nil)
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		if sure && toSign {
			toSign = false
			if err := d.sign(ctx, block, epoch, extended); err != nil {
				return nil, err
			}
		}
	}
}

// remind logs what the node waits for, unless it has said so lately, and returns when it last did.
func (d *driver) remind(said time.Time, message string, details ...any) time.Time {
	if time.Since(said) < reminder {
		return said
	}
	d.node.log.Error(message, details...)
	return time.Now()
}

// commitInNextBlock returns nil while the next block is not final here.
func (d *driver) commitInNextBlock(ctx context.Context, block *derived) (*types.ExtendedCommit, error) {
	next, err := d.chain.Block(ctx, uint64(block.Height)+1)
	if err != nil {
		return nil, nil
	}
	commit, err := lastCommitOf(next.Payload)
	if err == nil {
		err = d.state.Validators.VerifyCommitLight(d.state.ChainID, block.id, block.Height, commit)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the validators committed another header at height %d: %w", ccpeer.ErrDiverged, block.Height, err)
	}
	return commit.WrappedExtendedCommit(), nil
}

// whenCertified returns a channel that is closed once over two thirds have signed our state at a height.
// A precommit can never be signed again, so none is signed for a header that only we would derive.
func (d *driver) whenCertified(ctx context.Context, height int64) <-chan struct{} {
	certified := make(chan struct{})
	if uint64(height) < d.node.network.FirstHeight { // The network's ID covers the state at which it began.
		close(certified)
		return certified
	}
	go func() {
		if d.chain.AwaitCertified(ctx, uint64(height)) == nil {
			close(certified)
		}
	}()
	return certified
}

// keepAsking fetches the precommits that gossip did not bring, and signals each time that it asks.
func (d *driver) keepAsking(ctx context.Context, height int64) <-chan struct{} {
	asked := make(chan struct{}, 1)
	l := &d.node.links
	go func() {
		for wait := firstAsk; pause(ctx, wait); wait = min(2*wait, lastAsk) {
			select {
			case asked <- struct{}{}:
			default:
			}
			l.askPrecommits.Poll(ctx, height, func(answer []byte) bool {
				_ = l.precommits.AddEncoded(answer) // What is good in the answer has been kept.
				return false
			})
		}
	}()
	return asked
}

func (d *driver) acceptsExtension(ctx context.Context, vote *types.Vote) bool {
	if bytes.Equal(vote.ValidatorAddress, d.node.home.Validator.GetAddress()) {
		return true
	}
	err := caught(func() error { return d.executor.VerifyVoteExtension(ctx, vote) })
	if err != nil {
		d.node.log.Error("Left a precommit out for its extension", "height", vote.Height, "validator", vote.ValidatorAddress, "err", err)
	}
	return err == nil
}

// sign publishes our precommit, once priv_validator_state.json has it.
func (d *driver) sign(ctx context.Context, block *derived, epoch uint64, extended bool) (err error) {
	if err := d.checkCommittee(epoch); err != nil {
		return err
	}
	n := d.node
	address := n.home.Validator.GetAddress()
	index, _ := d.state.Validators.GetByAddress(address)
	vote := &types.Vote{
		Type: cmtproto.PrecommitType, Height: block.Height, BlockID: block.id,
		Timestamp: cmttime.Now(), ValidatorAddress: address, ValidatorIndex: index,
	}
	if least := block.Time.Add(time.Millisecond); vote.Timestamp.Before(least) {
		vote.Timestamp = least // The next block's time is a median of these, and must be later.
	}
	if extended {
		if vote.Extension, err = d.executor.ExtendVote(ctx, vote, block.Block, d.state); err != nil {
			return err
		}
	}
	if _, err := types.SignAndCheckVote(vote, n.home.Validator, d.state.ChainID, extended); err != nil {
		n.log.Error("Not signing a precommit, as priv_validator_state.json forbids it", "height", block.Height, "err", err)
		return nil
	}
	encoded := precommits.Encode(vote)
	if len(encoded) > precommits.MaxSize {
		n.log.Error("Not sending a precommit, as its extension is too large", "bytes", len(encoded), "limit", precommits.MaxSize)
		return nil
	}
	_ = n.links.precommits.Add(vote) // A peer may have brought it back to us after a restart.
	return n.links.precommitTopic.Publish(ctx, encoded)
}

// checkCommittee makes sure that the block was agreed by the application's validators.
// A node that began from a snapshot has only a peer's word for its network until then.
func (d *driver) checkCommittee(epoch uint64) error {
	if d.committeeChecked {
		return nil
	}
	network, err := d.chain.Network(epoch)
	if err != nil {
		return err
	}
	stranger := func(m config.Member) bool {
		v := validatorNamed(d.state.Validators, m.Name)
		return v == nil || !bytes.Equal(v.PubKey.Bytes(), m.Key) || uint64(v.VotingPower) != m.Weight
	}
	if len(network.Members) != d.state.Validators.Size() || slices.ContainsFunc(network.Members, stranger) {
		return fmt.Errorf("%w: the committee of epoch %d is not the application's validator set", ccpeer.ErrDiverged, epoch)
	}
	d.committeeChecked = true
	return nil
}
