package main

import (
	"bytes"
	"log"
	"path/filepath"
	"slices"
	"time"

	"github.com/cometbft/cometbft/crypto/tmhash"
	"github.com/cometbft/cometbft/privval"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
)

func (n *node) key() privval.FilePVKey {
	return privval.LoadFilePVEmptyState(filepath.Join(n.home, "config", "priv_validator_key.json"), "").Key
}

// validatorSet is that of a height, or the latest for nil.
func (s *story) validatorSet(height *int64) *types.ValidatorSet {
	return get(types.ValidatorSetFromExistingValidators(get(s.full.rpc.Validators(s.ctx, height, nil, nil)).Validators))
}

func (s *story) power(i int) int64 {
	if _, v := s.validatorSet(nil).GetByAddress(s.validators[i].key().Address); v != nil {
		return v.VotingPower
	}
	return 0
}

func (s *story) stake(i int) stakingtypes.Validator {
	var response stakingtypes.QueryValidatorResponse
	s.full.query("/cosmos.staking.v1beta1.Query/Validator", &stakingtypes.QueryValidatorRequest{ValidatorAddr: operator(i)}, &response)
	return response.Validator
}

// distant needs a window in which the commits alone would have had the validator jailed.
func (s *story) distant() {
	address := s.validators[3].key().Address
	from := s.full.height()
	s.awaitMore(slashingWindow+5, s.full)
	missing := 0
	for height := from; height < from+slashingWindow; height++ {
		signatures := get(s.full.rpc.Commit(s.ctx, &height)).Commit.Signatures
		if !slices.ContainsFunc(signatures, func(sig types.CommitSig) bool { return bytes.Equal(sig.ValidatorAddress, address) }) {
			missing++
		}
	}
	log.Printf("the distant validator is missing from %d of %d commits", missing, slashingWindow)
	expect(!s.stake(3).Jailed && s.power(3) > 0, "the distant validator is jailed")
	expect(missing > slashingWindow/2, "the distant validator is not distant enough for this check; is the machine overloaded?")
}

func (s *story) downtime() {
	s.validators[2].kill()
	s.await("the stopped validator to leave the set", func() bool { return s.power(2) == 0 })
	expect(s.stake(2).Jailed, "the stopped validator is not jailed")
}

// doubleSign signs a second precommit with a validator's key, and gives both to the full node.
func (s *story) doubleSign() {
	key := s.validators[3].key()
	before := s.stake(3).Tokens
	height := s.full.height()
	block := get(s.full.rpc.Block(s.ctx, &height))
	validators := s.validatorSet(&height)
	index, _ := validators.GetByAddress(key.Address)
	precommit := func(id types.BlockID) *types.Vote {
		return get(types.MakeVote(types.NewMockPVWithParams(key.PrivKey, false, false), chainID, index, height, 0, cmtproto.PrecommitType, id, time.Now()))
	}
	other := types.BlockID{Hash: tmhash.Sum([]byte("another block")), PartSetHeader: block.BlockID.PartSetHeader}
	evidence := get(types.NewDuplicateVoteEvidence(precommit(block.BlockID), precommit(other), block.Block.Time, validators))
	s.awaitMore(2, s.full)
	get(s.full.rpc.BroadcastEvidence(s.ctx, evidence))
	s.await("the double signer to leave the set", func() bool { return s.power(3) == 0 })
	after := s.stake(3).Tokens
	expect(after.Equal(before.MulRaw(95).QuoRaw(100)), "the double signer's stake went from %v to %v, and not down by 5%%", before, after)
	s.awaitMore(5, s.full, s.joiner)
}
