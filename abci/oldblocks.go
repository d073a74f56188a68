package abci

import (
	"bytes"
	"errors"

	"github.com/cometbft/cometbft/libs/protoio"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer/abci/internal/precommits"
)

// maxOldBlock is the most bytes in a block that CometBFT made, with its commit.
const maxOldBlock = types.MaxBlockSizeBytes + 16<<20

// serveOldBlock gives a block that CometBFT made, and then its commit.
func (n *Node) serveOldBlock(height int64) []byte {
	block := n.stores.blocks.LoadBlockProto(height)
	commit := n.stores.commit(height)
	if ours, err := n.stores.note(height); ours != nil || err != nil || block == nil || commit == nil {
		return nil
	}
	var answer bytes.Buffer
	writer := protoio.NewDelimitedWriter(&answer)
	_, blockErr := writer.WriteMsg(block)
	_, commitErr := writer.WriteMsg(commit.ToProto())
	if blockErr != nil || commitErr != nil {
		return nil
	}
	return answer.Bytes()
}

// fetchOldBlock applies the next block, if CometBFT decided one and a peer has it.
func (d *driver) fetchOldBlock() (advanced bool, err error) {
	route := d.node.links.askOldBlock
	for _, id := range route.Peers() {
		answer := route.Ask(d.life, id, nextHeight(d.state))
		if len(answer) == 0 {
			continue
		}
		block, commit, err := decodeOldBlock(answer, d.state)
		if err != nil {
			d.node.log.Error("A peer sent a block that the validators did not commit", "peer", id, "err", err)
			continue
		}
		if err := d.state.ValidateBlock(block.Block); err != nil {
			return false, errors.Join(errors.New("the validators committed a block that does not fit this node's state"), err)
		}
		return true, d.apply(block, commit)
	}
	return false, nil
}

// decodeOldBlock checks that the state's validators have committed the block.
func decodeOldBlock(answer []byte, state sm.State) (*derived, *types.ExtendedCommit, error) {
	var blockMessage cmtproto.Block
	var commitMessage cmtproto.ExtendedCommit
	reader := protoio.NewDelimitedReader(bytes.NewReader(answer), len(answer))
	_, blockErr := reader.ReadMsg(&blockMessage)
	_, commitErr := reader.ReadMsg(&commitMessage)
	if err := errors.Join(blockErr, commitErr); err != nil {
		return nil, nil, err
	}
	block, blockErr := types.BlockFromProto(&blockMessage)
	commit, commitErr := types.ExtendedCommitFromProto(&commitMessage)
	if err := errors.Join(blockErr, commitErr); err != nil {
		return nil, nil, err
	}
	parts, err := block.MakePartSet(types.BlockPartSizeBytes)
	if err != nil {
		return nil, nil, err
	}
	id := types.BlockID{Hash: block.Hash(), PartSetHeader: parts.Header()}
	if err := state.Validators.VerifyCommit(state.ChainID, id, nextHeight(state), commit.ToCommit()); err != nil {
		return nil, nil, err
	}
	for _, vote := range precommits.Of(commit) {
		if vote.VerifyExtension(state.ChainID, state.Validators.Validators[vote.ValidatorIndex].PubKey) != nil {
			commit = commit.ToCommit().WrappedExtendedCommit() // The block is good without extensions too.
			break
		}
	}
	return &derived{Block: block, parts: parts, id: id}, commit, nil
}
