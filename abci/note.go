package abci

import (
	"slices"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer"
)

// note is what a ccpeer block tells the application beyond its CometBFT block.
// It is stored with the block, for replays. A block that CometBFT made has none.
type note struct {
	Version     int
	Absent      []string                `json:",omitempty"`
	Misbehavior []abcitypes.Misbehavior `json:",omitempty"`
}

const noteVersion = 1

func noteOf(b ccpeer.Block, state sm.State) *note {
	n := &note{Version: noteVersion, Absent: b.Absent}
	for _, offence := range b.Evidence {
		n.Misbehavior = append(n.Misbehavior, abcitypes.Misbehavior{
			Type:      abcitypes.MisbehaviorType_DUPLICATE_VOTE,
			Validator: abcitypes.Validator{Address: ed25519.PubKey(offence.Member.Key).Address(), Power: int64(offence.Member.Weight)},
			Height:    int64(offence.Height),
			Time:      offence.Time,
			// A node that began from a snapshot does not know the total at the time of the offence.
			TotalVotingPower: state.Validators.TotalVotingPower(),
		})
	}
	return n
}

// amend completes a request. A commit closes at two thirds, and so leaves out healthy but
// distant validators, which the application would jail: only those count as absent that ccpeer missed too.
func (n *note) amend(commit *abcitypes.CommitInfo, misbehavior *[]abcitypes.Misbehavior) {
	if n == nil {
		return
	}
	for i, vote := range commit.Votes {
		_, absent := slices.BinarySearch(n.Absent, types.Address(vote.Validator.Address).String())
		if !absent {
			commit.Votes[i].BlockIdFlag = cmtproto.BlockIDFlagCommit
		}
	}
	*misbehavior = append(*misbehavior, n.Misbehavior...)
}
