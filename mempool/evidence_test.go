package mempool_test

import (
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/mempool"
)

func TestAnIdleChainStillDeliversEvidence(t *testing.T) {
	t.Parallel()
	c := newCluster(t, chaintest.Config{ChainVersion: 2}, mempool.Config{}).start()
	c.Nodes[3].DoubleSign()
	b := c.AwaitBlock("is added", 1, func(ccpeer.Block) bool { return true })
	if len(b.Evidence) != 1 || len(b.Payload) > 0 {
		t.Errorf("the first block has %d offences and a payload of %d bytes", len(b.Evidence), len(b.Payload))
	}
}
