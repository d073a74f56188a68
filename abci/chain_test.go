package abci_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/tmhash"
	"github.com/cometbft/cometbft/privval"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
)

func TestE2EApplicationRunsWithExtensionsAndChangingValidators(t *testing.T) {
	c := newCluster(t, 6)
	c.genesis.InitialHeight = 1000
	joiner, full := c.members[4], c.members[5]
	c.members[1].config.ABCI = "grpc"
	full.config.P2P.Seeds = strings.Split(full.config.P2P.PersistentPeers, ",")[1]
	full.config.P2P.PersistentPeers = ""
	c.members[2].appConfig.RetainBlocks = 5
	for _, m := range c.members {
		m.appConfig.VoteExtensionsUpdateHeight = 1001
		m.appConfig.VoteExtensionsEnableHeight = 1003
		m.appConfig.ValidatorUpdates = map[string]map[string]uint8{
			"1004": {joiner.updateKey(): 12},
			"1005": {c.members[1].updateKey(): 11},
			"1007": {c.members[0].updateKey(): 0},
		}
	}
	c.start(ccpeerEngine, c.members...)
	c.awaitHeight(1012, c.members...)
	c.verifyHeaders(1000, 1012, full, joiner)
	for height, size := range map[int64]int{1005: 4, 1006: 5, 1008: 5, 1009: 4} {
		if set, err := full.rpc.Validators(t.Context(), &height, nil, nil); err != nil || set.Total != size {
			t.Errorf("height %d has the validators %v, %v", height, set, err)
		}
	}
	c.awaitBlock("a block that sums up vote extensions", 1010, func(r *abcitypes.RequestFinalizeBlock) bool {
		return len(r.Txs) > 0 && bytes.HasPrefix(r.Txs[0], []byte("extensionSum="))
	})
	if status, err := c.members[2].rpc.Status(t.Context()); err != nil || status.SyncInfo.EarliestBlockHeight <= 1000 {
		t.Errorf("a node that retains five blocks has the status %v, %v", status, err)
	}
	checkTransactions(t, full)
	checkRoutes(t, full)
	checkEvidence(c, full, c.members[3])
	checkDowntime(c, c.members[3])
}

func checkTransactions(t *testing.T, m *member) {
	ctx := t.Context()
	must(t, m.rpc.Start())
	defer func() { must(t, m.rpc.Stop()) }()
	blocks, err := m.rpc.Subscribe(ctx, "test", "tm.event = 'NewBlock'")
	must(t, err)
	receipt, err := m.rpc.BroadcastTxCommit(ctx, types.Tx("a=1"))
	must(t, err)
	m.cluster.await("the transaction's index", func() bool {
		found, err := m.rpc.TxSearch(ctx, fmt.Sprint("tx.height = ", receipt.Height), true, nil, nil, "")
		return err == nil && found.TotalCount >= 2 // The other holds the extensions.
	})
	m.cluster.await("an event", func() bool { return len(blocks) > 0 })
	if answer, err := m.rpc.ABCIQuery(ctx, "", []byte("a")); err != nil || string(answer.Response.Value) != "1" {
		t.Errorf("the query gave %v, %v", answer, err)
	}
	if refused, err := m.rpc.BroadcastTxSync(ctx, types.Tx("junk")); err != nil || refused.Code == 0 || refused.Log == "" {
		t.Errorf("junk gave %v, %v", refused, err)
	}
	if _, err := m.rpc.BroadcastTxSync(ctx, types.Tx("a=1")); err == nil || !strings.Contains(err.Error(), "already exists in cache") {
		t.Errorf("a repeat gave %v", err)
	}
	if _, err := m.rpc.BroadcastTxSync(ctx, make(types.Tx, 2<<20)); err == nil {
		t.Error("a request above max_body_bytes was taken")
	}
	sent, err := m.rpc.BroadcastTxAsync(ctx, types.Tx("b=2"))
	must(t, err)
	m.cluster.await("the second transaction", func() bool {
		found, err := m.rpc.Tx(ctx, sent.Hash, true)
		return err == nil && found.Proof.Validate(found.Proof.RootHash) == nil
	})
}

func checkRoutes(t *testing.T, m *member) {
	ctx := t.Context()
	status, err := m.rpc.Status(ctx)
	must(t, err)
	if err := status.NodeInfo.Validate(); err != nil || !strings.HasPrefix(status.NodeInfo.Version, "0.38.") {
		t.Errorf("the node's info is %v: %v", status.NodeInfo, err)
	}
	m.cluster.await("more peers than the seed", func() bool {
		info, err := m.rpc.NetInfo(ctx)
		return err == nil && info.NPeers >= 4
	})
	if results, err := m.rpc.BlockResults(ctx, new(int64(1004))); err != nil || len(results.ValidatorUpdates) != 1 {
		t.Errorf("block_results gave %v, %v", results, err)
	}
	if found, err := m.rpc.BlockSearch(ctx, "block.height = 1004", nil, nil, ""); err != nil || found.TotalCount != 1 {
		t.Errorf("block_search gave %v, %v", found, err)
	}
	if _, err := m.rpc.DumpConsensusState(ctx); err == nil || !strings.Contains(err.Error(), "not supported") {
		t.Errorf("dump_consensus_state gave %v", err)
	}
}

// checkEvidence gives a full node two precommits of one validator.
func checkEvidence(c *cluster, full, offender *member) {
	t, height := c.t, full.height.Load()
	block, err := full.rpc.Block(t.Context(), &height)
	must(t, err)
	listed, err := full.rpc.Validators(t.Context(), &height, nil, nil)
	must(t, err)
	validators := types.NewValidatorSet(listed.Validators)
	index, _ := validators.GetByAddress(offender.key.GetAddress())
	forged := block.BlockID
	forged.Hash = tmhash.Sum([]byte("another block"))
	var votes []*types.Vote
	for _, id := range []types.BlockID{block.BlockID, forged} {
		vote, err := types.MakeVote(types.NewMockPVWithParams(offender.key.Key.PrivKey, false, false), chainID, index, height, 0, cmtproto.PrecommitType, id, time.Now())
		must(t, err)
		votes = append(votes, vote)
	}
	evidence, err := types.NewDuplicateVoteEvidence(votes[0], votes[1], block.Block.Time, validators)
	must(t, err)
	c.awaitMore(2, c.members...)
	_, err = full.rpc.BroadcastEvidence(t.Context(), evidence)
	must(t, err)
	c.awaitBlock("the misbehaviour", height, func(r *abcitypes.RequestFinalizeBlock) bool {
		return len(r.Misbehavior) == 1 && bytes.Equal(r.Misbehavior[0].Validator.Address, offender.key.GetAddress())
	})
}

func checkDowntime(c *cluster, stopped *member) {
	stopped.kill()
	c.awaitBlock("a last commit that lacks only the stopped validator", stopped.height.Load(), func(r *abcitypes.RequestFinalizeBlock) bool {
		return !slices.ContainsFunc(r.DecidedLastCommit.Votes, func(v abcitypes.VoteInfo) bool {
			return (v.BlockIdFlag == cmtproto.BlockIDFlagAbsent) != bytes.Equal(v.Validator.Address, stopped.key.GetAddress())
		})
	})
}

// crashAt has do run in the application's next call of a kind, which then fails unless it is to go on.
func (m *member) crashAt(call string, do func() error) {
	reached := make(chan struct{})
	var once sync.Once
	m.setHook(func(got string, _ int64) (err error) {
		if got == call {
			once.Do(func() {
				err = do()
				close(reached)
			})
		}
		return err
	})
	m.cluster.await(call, func() bool {
		select {
		case <-reached:
			return true
		default:
			return false
		}
	})
}

func TestACrashAtAnyStepLosesNothing(t *testing.T) {
	skipIfShort(t)
	c := newCluster(t, 4)
	c.genesis.ConsensusParams.ABCI.VoteExtensionsEnableHeight = 1
	c.members[1].config.ABCI = "grpc"
	c.members[3].appConfig.PersistInterval = 7 // So a crash takes several blocks to replay.
	c.start(ccpeerEngine, c.members...)
	c.awaitHeight(8, c.members...)
	for i, call := range []string{"PrepareProposal", "ProcessProposal", "ExtendVote", "VerifyVoteExtension", "FinalizeBlock", "Commit"} {
		m := c.members[i%4]
		m.crashAt(call, func() error { return errors.New("the application crashes") })
		m.crashApp()
		m.startApp()
		c.awaitMore(2, c.members...)

		m.crashAt(call, m.process.Kill)
		m.kill()
		if call == "FinalizeBlock" {
			m.crashApp()
			m.startApp()
		}
		m.startNode(ccpeerEngine)
		c.awaitMore(2, c.members...)
	}
	for _, m := range c.members {
		m.kill()
		m.crashApp()
	}
	c.start(ccpeerEngine, c.members...)
	c.awaitMore(3, c.members...)
	c.verifyHeaders(1, c.members[0].height.Load()-2, c.members[0], c.members[3])
	for _, m := range c.members {
		if strings.Contains(m.log(), "conflicting data") {
			t.Errorf("%s tried to sign twice", m.name)
		}
	}
}

func TestAnApplicationThatOutlivesACrashDoesNotCommitABlockTwiceOver(t *testing.T) {
	c := newCluster(t, 4)
	c.start(ccpeerEngine, c.members...)
	c.awaitHeight(2, c.members...)
	m := c.members[0]
	m.crashAt("FinalizeBlock", m.process.Kill)
	m.kill()
	before := m.height.Load()
	c.awaitMore(3, c.members[1:]...)
	m.startNode(ccpeerEngine)
	c.await("the advice", func() bool { return strings.Contains(m.log(), "restart the application") })
	if m.height.Load() != before {
		t.Fatal("the block was committed")
	}
	m.crashApp()
	m.startApp()
	c.awaitMore(2, c.members...)
}

func TestAWrongAppHashStopsItsNodeUnsigned(t *testing.T) {
	c := newCluster(t, 5)
	wrong := []*member{c.members[0], c.members[4]}
	for _, m := range wrong {
		m.wrongAt.Store(4)
	}
	c.start(ccpeerEngine, c.members...)
	for _, m := range wrong {
		m.awaitExit("wrong app hash")
		signed := privval.LoadFilePV(m.config.PrivValidatorKeyFile(), m.config.PrivValidatorStateFile()).LastSignState.Height
		if signed > 4 || m.height.Load() != 4 {
			t.Errorf("%s signed up to height %d, and committed up to %d", m.name, signed, m.height.Load())
		}
	}
	c.awaitHeight(8, c.members[1:4]...)
}

func TestAnIdleChainMakesNoEmptyBlocksIfSoSet(t *testing.T) {
	skipIfShort(t)
	c := newCluster(t, 4)
	for _, m := range c.members {
		m.config.Consensus.CreateEmptyBlocks = false
		m.config.ProxyApp = "noop" // Its app hash never changes.
		m.startNode(ccpeerEngine)
	}
	m := c.members[0]
	var height int64
	c.await("a receipt", func() bool {
		receipt, err := m.rpc.BroadcastTxCommit(t.Context(), types.Tx("a"))
		if err == nil {
			height = receipt.Height
		}
		return err == nil
	})
	time.Sleep(2 * time.Second) // Nothing is to happen, so there is no condition to wait for.
	receipt, err := m.rpc.BroadcastTxCommit(t.Context(), types.Tx("b"))
	must(t, err)
	if receipt.Height != height+1 {
		t.Errorf("the transactions are in the blocks %d and %d", height, receipt.Height)
	}
}
