package abci_test

import (
	"errors"
	"sync"
	"testing"

	"github.com/cometbft/cometbft/privval"
)

// haltAt makes the application refuse a height, as the Cosmos SDK's halt-height does. It first
// waits for all others to reach theirs, or CometBFT could exit before it has sent a precommit that they need.
func (m *member) haltAt(call string, height int64, halted *sync.WaitGroup) {
	halted.Add(1)
	done := sync.OnceFunc(halted.Done)
	m.setHook(func(got string, at int64) error {
		if got != call || at < height {
			return nil
		}
		done()
		halted.Wait()
		return errors.New("halted")
	})
}

func TestAChainSwitchesInPlace(t *testing.T) {
	skipIfShort(t)
	const last = 6
	c := newCluster(t, 5)
	c.genesis.ConsensusParams.ABCI.VoteExtensionsEnableHeight = 1
	validators, behind, newcomer := c.members[:4], c.members[3], c.members[4]
	var halted sync.WaitGroup
	for _, m := range c.members[:3] {
		m.haltAt("FinalizeBlock", last, &halted)
	}
	behind.haltAt("FinalizeBlock", last-1, &halted)
	c.start(cometEngine, validators...)
	allHalted := make(chan struct{}, 1)
	go func() {
		halted.Wait()
		allHalted <- struct{}{}
	}()
	c.await("the halt", func() bool { return len(allHalted) > 0 })
	for _, m := range validators {
		m.kill()
		m.crashApp()
		m.hook.Store(nil)
	}

	c.start(ccpeerEngine, validators...)
	c.awaitHeight(last+5, validators...)
	c.verifyHeaders(1, last+4, behind, validators[0])
	c.start(ccpeerEngine, newcomer)
	c.awaitMore(2, c.members...)
	c.verifyHeaders(1, last+4, newcomer, validators[0])
}

func TestAValidatorThatVotedAboveItsChainIsRefused(t *testing.T) {
	skipIfShort(t)
	c := newCluster(t, 4)
	m := c.members[0]
	m.key.LastSignState.Height = 1
	m.key.Save()
	c.start(ccpeerEngine, m)
	m.awaitExit("priv_validator_state.json shows a vote at height 1")
	if signed := privval.LoadFilePV(m.config.PrivValidatorKeyFile(), m.config.PrivValidatorStateFile()).LastSignState; signed.Signature != nil {
		t.Errorf("it signed %v", signed)
	}
}
