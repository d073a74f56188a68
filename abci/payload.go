package abci

import (
	"errors"
	"fmt"

	"github.com/cometbft/cometbft/crypto/merkle"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

// MaxBlockSize is the most bytes in a block, whatever larger limit the consensus parameters set.
const MaxBlockSize = ccpeer.MaxBlockSize

// A payload is this byte, and then a CometBFT block with an empty header.
const payloadVersion = 1

func encodePayload(block *types.Block) ([]byte, error) {
	message, err := block.ToProto()
	if err != nil {
		return nil, err
	}
	message.Header = cmtproto.Header{}
	encoded, err := message.Marshal()
	return append([]byte{payloadVersion}, encoded...), err
}

func decodePayload(payload []byte) (*cmtproto.Block, error) {
	if len(payload) == 0 || payload[0] != payloadVersion {
		return nil, errors.New("the payload is not an ABCI block of version 1")
	}
	message := new(cmtproto.Block)
	return message, message.Unmarshal(payload[1:])
}

func transactionsOf(payload []byte) ([][]byte, error) {
	message, err := decodePayload(payload)
	if err != nil {
		return nil, err
	}
	return message.Data.Txs, nil
}

func lastCommitOf(payload []byte) (*types.Commit, error) {
	message, err := decodePayload(payload)
	if err != nil {
		return nil, err
	}
	return types.CommitFromProto(message.LastCommit)
}

// derived is the CometBFT block that a ccpeer block stands for.
type derived struct {
	*types.Block
	from  [32]byte
	parts *types.PartSet
	id    types.BlockID
	note  *note
}

// derive makes the block that follows a state. Nodes with equal states derive equal blocks.
func derive(state sm.State, b ccpeer.Block) (*derived, error) {
	message, err := decodePayload(b.Payload)
	if err != nil {
		return nil, err
	}
	commit, err := types.CommitFromProto(message.LastCommit)
	if err != nil {
		return nil, err
	}
	var evidence types.EvidenceData
	if err := evidence.FromProto(&message.Evidence); err != nil {
		return nil, err
	}
	proposer := validatorNamed(state.Validators, b.Proposer)
	if proposer == nil {
		return nil, fmt.Errorf("its proposer %q is not a validator", b.Proposer)
	}
	block, err := state.MakeBlock(int64(b.Height), types.ToTxs(message.Data.Txs), commit, evidence.Evidence, proposer.Address)
	if err != nil {
		return nil, err
	}
	parts, err := block.MakePartSet(types.BlockPartSizeBytes)
	if err != nil {
		return nil, err
	}
	if limit := state.ConsensusParams.Block.MaxBytes; limit > 0 && parts.ByteSize() > limit {
		return nil, fmt.Errorf("it has %d bytes, and the consensus parameters allow %d", parts.ByteSize(), limit)
	}
	id := types.BlockID{Hash: block.Hash(), PartSetHeader: parts.Header()}
	return &derived{Block: block, from: b.Hash(), parts: parts, id: id, note: noteOf(b, state)}, nil
}

// withSizeLimit returns a state whose parameters allow no block that ccpeer could not carry.
func withSizeLimit(state sm.State) sm.State {
	if limit := &state.ConsensusParams.Block.MaxBytes; *limit < 0 || *limit > MaxBlockSize {
		*limit = MaxBlockSize
	}
	return state
}

// rootOf covers all in a state that the next header or its execution depends on.
func rootOf(state sm.State) ([]byte, error) {
	params := state.ConsensusParams.ToProto()
	encoded, err := params.Marshal()
	return merkle.HashFromByteSlices([][]byte{
		state.AppHash, state.LastResultsHash, state.Validators.Hash(), state.NextValidators.Hash(), encoded,
		fmt.Appendf(nil, "%X %d %d", state.LastBlockID.Hash, state.LastBlockTime.UnixNano(), state.Version.Consensus.App),
	}), err
}

func nextHeight(state sm.State) int64 { return max(state.LastBlockHeight+1, state.InitialHeight) }

// membersOf names each validator by its address.
func membersOf(validators *types.ValidatorSet) (members []config.Member, err error) {
	for _, v := range validators.Validators {
		if v.PubKey.Type() != types.ABCIPubKeyTypeEd25519 {
			return nil, fmt.Errorf("validator %s has a key of type %s, and ccpeer supports only Ed25519", v.Address, v.PubKey.Type())
		}
		members = append(members, config.Member{Name: v.Address.String(), Key: v.PubKey.Bytes(), Weight: uint64(v.VotingPower)})
	}
	return members, nil
}

func validatorNamed(validators *types.ValidatorSet, name string) *types.Validator {
	for _, v := range validators.Validators {
		if v.Address.String() == name {
			return v
		}
	}
	return nil
}
