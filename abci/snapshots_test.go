package abci_test

import "testing"

func TestANodeJoinsByStateSyncAndBecomesAValidator(t *testing.T) {
	c := newCluster(t, 5)
	c.genesis.ConsensusParams.ABCI.VoteExtensionsEnableHeight = 1
	validators, joiner := c.members[:4], c.members[4]
	for _, m := range c.members {
		m.appConfig.SnapshotInterval = 10
		m.appConfig.ValidatorUpdates = map[string]map[string]uint8{"3": {joiner.updateKey(): 5}}
	}
	c.start(ccpeerEngine, validators...)
	c.awaitHeight(13, validators...)
	trusted, err := validators[0].rpc.Header(t.Context(), new(int64(2)))
	must(t, err)
	settings := joiner.config.StateSync
	settings.Enable = true
	settings.RPCServers = []string{validators[0].config.RPC.ListenAddress, validators[1].config.RPC.ListenAddress}
	settings.TrustHeight = 2
	settings.TrustHash = trusted.Header.Hash().String()
	joiner.setHook(func(call string, _ int64) error {
		if call == "InitChain" {
			t.Error("state sync called InitChain")
		}
		return nil
	})
	c.start(ccpeerEngine, joiner)
	c.awaitMore(3, c.members...)
	if status, err := joiner.rpc.Status(t.Context()); err != nil || status.SyncInfo.EarliestBlockHeight <= 10 {
		t.Errorf("the joiner's status is %v, %v", status, err)
	}

	joiner.kill()
	joiner.crashApp()
	c.start(ccpeerEngine, joiner)
	c.await("the joiner's precommit in a commit", func() bool {
		commit, err := validators[0].rpc.Commit(t.Context(), new(validators[0].height.Load()-1))
		return err == nil && commit.Commit.Signatures[4].Signature != nil
	})
}
