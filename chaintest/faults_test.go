package chaintest_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/p2p/protocol/ping"

	"github.com/ccpeer/ccpeer"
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

func version2(t *testing.T, c chaintest.Config) *chaintest.Cluster {
	t.Parallel()
	c.ChainVersion = 2
	c.Interval = 10 * time.Millisecond
	c.Patience = testkit.Patience
	return chaintest.New(t, c)
}

func rootAt(height uint64) []byte { return binary.BigEndian.AppendUint64(nil, height) }

func (c *counter) StateRoot(context.Context) ([]byte, error) { return rootAt(c.height.Load()), nil }

func TestADivergingNodeStopsAndCanBeMended(t *testing.T) {
	c := version2(t, chaintest.Config{})
	buggy := c.Nodes[3]
	buggy.DivergeAt = 5
	c.Start(newCounter)
	if err := buggy.AwaitStop(); !errors.Is(err, ccpeer.ErrDiverged) {
		t.Errorf("it stopped with %v", err)
	}
	if state := c.AwaitState(5); !bytes.Equal(state.Root, rootAt(5)) {
		t.Errorf("the certified state is %+v", state)
	}
	buggy.Stop()
	buggy.DivergeAt = 0
	c.Start(newCounter, buggy.Index)
	c.AwaitHeight(c.Nodes[0].ChainStatus().Height + 10)
}

func TestARelaunchBeginsAtItsFirstHeightAndHalts(t *testing.T) {
	c := version2(t, chaintest.Config{FirstHeight: 101})
	c.Start(func(n *chaintest.Node) ccpeer.App {
		n.Config.HaltAfter = 105
		app := &counter{}
		app.height.Store(n.Config.Applied)
		return app
	})
	if state := c.AwaitState(105); !bytes.Equal(state.Root, rootAt(105)) || c.Nodes[0].ChainStatus().Height != 105 {
		t.Errorf("the certified state is %+v", state)
	}
}

func TestADoubleSignerIsNamedInABlock(t *testing.T) {
	c := version2(t, chaintest.Config{})
	c.Start(newCounter)
	c.AwaitHeight(3)
	c.Nodes[3].DoubleSign()
	b := c.AwaitBlock("carries evidence", 0, func(b ccpeer.Block) bool { return len(b.Evidence) > 0 })
	if offender := b.Evidence[0].Member.Name; offender != "node3" {
		t.Errorf("the block accuses %s", offender)
	}
}

func TestANodeWithAWrongClockLearnsOfIt(t *testing.T) {
	c := version2(t, chaintest.Config{})
	c.Nodes[3].SetClockOffset(time.Hour)
	c.Start(newCounter)
	c.Await("it knows", func() bool { return c.Nodes[3].ChainStatus().ClockOffset.Abs() > 50*time.Minute })
	if state := c.AwaitState(10); time.Since(state.Time).Abs() > 10*time.Minute {
		t.Errorf("the time of block 10 is %v", state.Time)
	}
}
