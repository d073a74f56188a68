package precommits

import "github.com/cometbft/cometbft/types"

// Tally builds the commit for one block out of checked precommits.
type Tally struct {
	Commit *types.ExtendedCommit

	validators *types.ValidatorSet
	extended   bool
	judged     []bool
	power      int64
}

// NewTally begins a commit that nobody has signed. If it is extended, it counts only precommits with an extension.
func NewTally(height int64, block types.BlockID, validators *types.ValidatorSet, extended bool) *Tally {
	commit := &types.ExtendedCommit{Height: height, BlockID: block}
	for range validators.Size() {
		commit.ExtendedSignatures = append(commit.ExtendedSignatures, types.NewExtendedCommitSigAbsent())
	}
	return &Tally{Commit: commit, validators: validators, extended: extended, judged: make([]bool, validators.Size())}
}

// Count adds the votes that are for the block. Unless accept is nil, it is asked once about each validator's extension.
func (t *Tally) Count(votes []*types.Vote, accept func(*types.Vote) bool) {
	for _, vote := range votes {
		i := vote.ValidatorIndex
		if t.judged[i] || !vote.BlockID.Equals(t.Commit.BlockID) || (t.extended && len(vote.ExtensionSignature) == 0) {
			continue
		}
		t.judged[i] = true
		if !t.extended {
			vote = Bare(vote)
		} else if accept != nil && !accept(vote) {
			continue
		}
		t.Commit.ExtendedSignatures[i] = vote.ExtendedCommitSig()
		t.power += t.validators.Validators[i].VotingPower
	}
}

// Complete reports whether over two thirds of the power has signed.
func (t *Tally) Complete() bool { return t.power > t.validators.TotalVotingPower()*2/3 }

// Missing returns the addresses of the validators that are not in the commit.
func (t *Tally) Missing() (addresses []string) {
	for i, signature := range t.Commit.ExtendedSignatures {
		if signature.BlockIDFlag != types.BlockIDFlagCommit {
			addresses = append(addresses, t.validators.Validators[i].Address.String())
		}
	}
	return addresses
}
