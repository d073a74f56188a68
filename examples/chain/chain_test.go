package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
)

func open(t *testing.T, c *chaintest.Cluster, dir string, n *chaintest.Node) *ledger {
	t.Helper()
	l, err := openLedger(filepath.Join(dir, n.Member.Name), c.Network, n.Member.Key)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestStakeMovesTheCommitteeAndSurvivesARestart(t *testing.T) {
	c, dir := chaintest.New(t, chaintest.Config{Validators: 4, Spares: 1}), t.TempDir()
	ledgers := make([]*ledger, len(c.Nodes))
	c.Start(func(n *chaintest.Node) ccpeer.App {
		ledgers[n.Index] = open(t, c, dir, n)
		return ledgers[n.Index]
	})

	ledgers[0].orders <- transfer{To: "node1", Amount: 2} // more than it has
	ledgers[0].orders <- transfer{To: "node4", Amount: 1, Key: ccpeer.Hex(c.Nodes[4].Member.Key)}
	c.AwaitHeight(2)

	c.Nodes[1].Stop() // so the chain needs the newcomer's vote
	ledgers[4].orders <- transfer{To: "node2", Amount: 1}
	c.AwaitHeight(4)

	resumed := open(t, c, dir, c.Nodes[1])
	if resumed.Height != 2 {
		t.Fatalf("the ledger resumes at height %d", resumed.Height)
	}
	c.Nodes[1].Start(resumed, resumed.Height)
	resumed.orders <- transfer{To: "node3", Amount: 1}
	c.AwaitHeight(6)

	for _, n := range c.Nodes {
		var stakes []string
		for _, m := range open(t, c, dir, n).Stakes {
			stakes = append(stakes, fmt.Sprint(m.Name, "=", m.Weight))
		}
		if epoch := n.ChainStatus().Epoch; epoch != 3 || !slices.Equal(stakes, []string{"node2=2", "node3=2"}) {
			t.Errorf("%s is in epoch %d, with the stakes %v", n.Member.Name, epoch, stakes)
		}
	}
}

func TestVerifyRefusesWhatCannotBeApplied(t *testing.T) {
	c := chaintest.New(t, chaintest.Config{})
	l := open(t, c, t.TempDir(), c.Nodes[0])
	for payload, valid := range map[string]bool{
		``:                          true,
		`{"To":"node1","Amount":1}`: true,
		`{"To":"node1","Amount":2}`: false,
		`{"To":"node1","Amount":0}`: false,
		`{"To":"alice","Amount":1}`: false,
		`not JSON`:                  false,
		fmt.Sprintf(`{"To":"alice","Amount":1,"Key":"%x"}`, c.Nodes[1].Member.Key): false,
	} {
		if err := l.Verify(t.Context(), ccpeer.Block{Proposer: "node0", Payload: []byte(payload)}); (err == nil) != valid {
			t.Errorf("%s gave %v", payload, err)
		}
	}
}
