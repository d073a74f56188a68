package main

import (
	"time"

	rpcclient "github.com/cometbft/cometbft/rpc/client"
	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/runtime"
	storetypes "github.com/cosmos/cosmos-sdk/store/v2/types"
	"github.com/cosmos/cosmos-sdk/testutil"
	clienttypes "github.com/cosmos/ibc-go/v11/modules/core/02-client/types"
	commitmenttypes "github.com/cosmos/ibc-go/v11/modules/core/23-commitment/types"
	tendermint "github.com/cosmos/ibc-go/v11/modules/light-clients/07-tendermint"
)

// ibc runs the client that another chain would have of this one. It trusts a header that CometBFT made.
func (s *story) ibc() {
	const clientID = "07-tendermint-0"
	registry := codectypes.NewInterfaceRegistry()
	clienttypes.RegisterInterfaces(registry)
	tendermint.RegisterInterfaces(registry)
	storeKey := storetypes.NewKVStoreKey("ibc")
	ctx := testutil.DefaultContext(storeKey, storetypes.NewTransientStoreKey("transient")).WithBlockTime(time.Now())
	client := tendermint.NewLightClientModule(codec.NewProtoCodec(registry), clienttypes.NewStoreProvider(runtime.NewKVStoreService(storeKey)))
	at := func(height int64) clienttypes.Height {
		return clienttypes.NewHeight(clienttypes.ParseChainID(chainID), uint64(height))
	}

	trusted := get(s.full.rpc.Header(s.ctx, new(int64(5)))).Header
	state := tendermint.NewClientState(chainID, tendermint.DefaultTrustLevel, time.Hour, 2*time.Hour, 10*time.Second, at(trusted.Height), commitmenttypes.GetSDKSpecs(), nil)
	consensus := tendermint.NewConsensusState(trusted.Time, commitmenttypes.NewMerkleRoot(trusted.AppHash), trusted.NextValidatorsHash)
	must(client.Initialize(ctx, clientID, get(state.Marshal()), get(consensus.Marshal())))

	height := s.full.height()
	header := &tendermint.Header{
		SignedHeader: get(s.full.rpc.Commit(s.ctx, &height)).ToProto(), ValidatorSet: get(s.validatorSet(&height).ToProto()),
		TrustedHeight: at(trusted.Height), TrustedValidators: get(s.validatorSet(new(trusted.Height + 1)).ToProto()),
	}
	must(header.ValidateBasic())
	must(client.VerifyClientMessage(ctx, clientID, header))
	client.UpdateState(ctx, clientID, header)

	key := append([]byte{1}, accountAddress(0)...) // The auth module keeps an account there.
	answer := get(s.full.rpc.ABCIQueryWithOptions(s.ctx, "store/acc/key", key, rpcclient.ABCIQueryOptions{Height: height - 1, Prove: true})).Response
	proof := get(commitmenttypes.ConvertProofs(answer.ProofOps))
	verify := func(value []byte) error {
		return client.VerifyMembership(ctx, clientID, at(height), 0, 0, get(proof.Marshal()), commitmenttypes.NewMerklePath([]byte("acc"), key), value)
	}
	must(verify(answer.Value))
	expect(verify([]byte("another value")) != nil, "the client accepts a false value")
	header.Header.AppHash = trusted.AppHash
	expect(client.VerifyClientMessage(ctx, clientID, header) != nil, "the client accepts a forged header")
}
