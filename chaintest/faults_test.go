package chaintest_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/p2p/protocol/ping"

	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestADistantNodeIsThatMuchFurtherEachWay(t *testing.T) {
	t.Parallel()
	const latency, distance = 10 * time.Millisecond, 60 * time.Millisecond
	c := chaintest.New(t, chaintest.Config{Validators: 2, Latency: latency, Patience: testkit.Patience})
	c.Nodes[1].SetDistance(distance)
	c.Start(newCounter)
	if result := <-ping.Ping(t.Context(), c.Nodes[0].Host, c.Nodes[1].Host.ID()); result.Error != nil || result.RTT < 2*(latency+distance) {
		t.Errorf("a ping took %v: %v", result.RTT, result.Error)
	}
}

func TestADoubleSignerIsCaught(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, chaintest.Config{Patience: testkit.Patience})
	c.Start(newCounter)
	c.AwaitHeight(3)
	c.Nodes[3].DoubleSign()
	if evidence := c.Nodes[0].Evidence(); len(evidence) != 1 || evidence[0].Member != "node3" {
		t.Errorf("the evidence is %+v", evidence)
	}
	c.AwaitHeight(c.Nodes[0].ChainStatus().Height + 5)
}
