package testnet

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// stakingRun is what peers report of a faultless run of version 2: node3 is slashed by
// the evidence in block 2, and the relay joins from the snapshot of height 10.
type stakingRun struct {
	blocks   []blockNote
	restored *appState
	halt     uint64
}

func judgeStakingRun(t *testing.T, plant func(*stakingRun)) (found []Violation) {
	const blocks, relay = 12, 4
	p := mustPlan(t, Scenario{
		Validators: 4, Relays: 1, Coin: StewardCoin, Byzantine: []Attacker{{Behaviour: "equivocate"}},
		Workload: Workload{Instances: blocks, Slashing: true}, Timeline: []Step{{Action: Join, Peers: []int{relay}}},
	})
	homes, err := p.dealKeys()
	if err != nil {
		t.Fatal(err)
	}
	first := homes[0].Network
	h := newHistory(p, first, nil)
	for _, home := range homes {
		h.keys = append(h.keys, home.Key.PublicKey())
	}
	var run stakingRun
	for s := firstState(first); s.Height < blocks; {
		height := s.Height + 1
		b := blockNote{Hash: chain.Hash{byte(height)}, Time: time.Unix(int64(height), 0), Payload: payload{Height: height}}
		b.Header = chain.Header{Height: height, Epoch: s.Epoch, Parent: s.Block}
		switch height {
		case 2:
			b.Offences = []offence{{"node3", 1}}
		case 3:
			b.Next = first.Committee().Members[:3]
		}
		run.blocks = append(run.blocks, b)
		s = p.stateAfter(s, &b)
		if height == snapshotInterval {
			run.restored = new(s)
		}
	}
	plant(&run)
	h.halts[0] = run.halt
	for _, b := range run.blocks {
		_, violations := h.commit(0, b)
		found = append(found, violations...)
	}
	if run.restored != nil {
		h.restore(relay, *run.restored)
	}
	return append(found, h.unmet()...)
}

func TestChecksOfVersion2CatchPlantedFaults(t *testing.T) {
	for want, plant := range map[string]func(*stakingRun){
		"":                                   func(*stakingRun) {},
		"its time is not after":              func(r *stakingRun) { r.blocks[5].Time = r.blocks[4].Time },
		"accuses node1, who never lies":      func(r *stakingRun) { r.blocks[5].Offences = []offence{{"node1", 1}} },
		"repeats the offence of node3":       func(r *stakingRun) { r.blocks[5].Offences = r.blocks[1].Offences },
		"hands over to nobody":               func(r *stakingRun) { r.blocks[2].Next = nil },
		"node3 was never slashed":            func(r *stakingRun) { r.blocks[1].Offences = nil },
		"relay0 never began from a snapshot": func(r *stakingRun) { r.restored = nil },
		"a state that the chain did not":     func(r *stakingRun) { r.restored.Slashed = nil },
		"halts after height 11":              func(r *stakingRun) { r.halt = 11 },
	} {
		found := judgeStakingRun(t, plant)
		caught := slices.ContainsFunc(found, func(v Violation) bool { return strings.Contains(v.Detail, want) })
		if caught != (want != "") {
			t.Errorf("found %v, want %q", found, want)
		}
	}
}

// rootApp has one state for good.
type rootApp struct{ appState }

func (rootApp) Build(context.Context, ccpeer.Block) ([]byte, error) { return nil, nil }
func (rootApp) Verify(context.Context, ccpeer.Block) error          { return nil }
func (rootApp) Commit(context.Context, ccpeer.Block) error          { return nil }
func (a rootApp) StateRoot(context.Context) ([]byte, error)         { return a.root(), nil }

func TestAProofOfAnotherStateIsCaught(t *testing.T) {
	c := chaintest.New(t, chaintest.Config{Validators: 1, ChainVersion: 2, Patience: testkit.Patience})
	c.Nodes[0].Config.HaltAfter = 1
	c.Start(func(*chaintest.Node) ccpeer.App { return rootApp{} })
	certified := c.AwaitState(1)
	proof, err := c.Nodes[0].Chain.StateProof(t.Context(), 1, 0)
	if err != nil {
		t.Fatal(err)
	}
	h := newHistory(mustPlan(t, Scenario{LateWeights: true}), c.Network, nil)
	reached := appState{Height: 1, Block: certified.Block}
	if err := h.checkStateProof(proof, reached); err == nil || !strings.Contains(err.Error(), "another state") {
		t.Errorf("a proof of another root gave %v", err)
	}
	if h.checkStateProof(nil, reached) == nil {
		t.Error("a missing proof passed")
	}
}
