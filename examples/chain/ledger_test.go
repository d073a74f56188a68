package main

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/daemon"
)

// bank is a cluster of ledgers, whose blocks follow each other quickly.
type bank struct {
	*chaintest.Cluster
	t       *testing.T
	dir     string
	ledgers map[int]*ledger
}

func newBank(t *testing.T) *bank {
	t.Parallel()
	b := &bank{t: t, dir: t.TempDir(), ledgers: map[int]*ledger{}}
	b.Cluster = chaintest.New(t, chaintest.Config{ChainVersion: 2, Weight: 10, Timeout: time.Second, Patience: 3 * time.Minute})
	b.Start(b.open)
	return b
}

// open resumes a node's ledger, if it has run before.
func (b *bank) open(n *chaintest.Node) ccpeer.App {
	dir := filepath.Join(b.dir, n.Member.Name)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		b.t.Fatal(err)
	}
	service := must(open(daemon.Environment{Node: n.Node, Network: b.Network, Dir: dir}))
	n.Config.Applied = service.Config.Applied
	b.ledgers[n.Index] = service.App.(*ledger)
	return service.App
}

// account returns what the first node's ledger says of a node.
func (b *bank) account(n *chaintest.Node) *account {
	var s state
	if err := json.Unmarshal(b.ledgers[0].current(), &s); err != nil {
		b.t.Fatal(err)
	}
	return s.ensure(ccpeer.Hex(n.Member.Key))
}

// send returns once the first node has committed the transaction.
func (b *bank) send(from *chaintest.Node, t transaction) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.t.Context(), 3*time.Minute)
	defer cancel()
	t.Nonce = b.account(from).Nonce
	id, err := b.ledgers[0].Submit(ctx, must(t.sign(b.Network.ID(), from.Key)))
	if err == nil {
		_, err = b.ledgers[0].Wait(ctx, id)
	}
	if err != nil {
		b.t.Fatalf("%+v: %v", t, err)
	}
}

func (b *bank) awaitMember(n *chaintest.Node, member bool) {
	b.t.Helper()
	b.AwaitBlock("shows the change of committee", b.Nodes[0].ChainStatus().Applied, func(block ccpeer.Block) bool {
		return slices.Contains(slices.Concat(block.Present, block.Absent), n.Member.Name) == member
	})
}

func TestANewcomerJoinsByASnapshotAndBondsItsWayIn(t *testing.T) {
	b := newBank(t)
	newcomer := b.Add()
	b.send(b.Nodes[1], transaction{Kind: transfer, To: ccpeer.Hex(newcomer.Member.Key), Amount: 15})
	b.AwaitHeight(snapshotInterval + 1)
	newcomer.Config.StateSync = true
	b.Start(b.open, newcomer.Index)
	b.AwaitHeight(2 * snapshotInterval)
	if _, err := newcomer.Chain.Block(t.Context(), 1); err == nil {
		t.Error("the newcomer fetched the whole chain")
	}

	b.send(newcomer, transaction{Kind: bond, Name: newcomer.Member.Name, Amount: 10})
	b.awaitMember(newcomer, true)
	b.Nodes[1].Stop()
	b.send(newcomer, transaction{Kind: unbond, Amount: 1}) // the chain needs its votes for this
	if a := b.account(newcomer); a.Stake != 9 || len(a.Unbonding) != 1 || a.Unbonding[0].Until.Before(time.Now().Add(unbondingPeriod-time.Hour)) {
		t.Errorf("the newcomer has %+v", a)
	}
}

func TestADoubleSignerLosesHalfItsStakeAndItsSeat(t *testing.T) {
	b := newBank(t)
	b.AwaitHeight(2)
	offender := b.Nodes[3]
	offender.DoubleSign()
	b.awaitMember(offender, false)
	if a := b.account(offender); !a.Slashed || a.Stake != 5 {
		t.Errorf("the offender has %+v", a)
	}
}

func TestAnAbsentMemberIsJailedAndComesBack(t *testing.T) {
	b := newBank(t)
	b.AwaitHeight(2)
	absent := b.Nodes[3]
	absent.Stop()
	b.awaitMember(absent, false)
	if a := b.account(absent); !a.Jailed || a.Stake != 10 {
		t.Errorf("the absent member has %+v", a)
	}

	b.Start(b.open, absent.Index)
	if absent.Config.Applied < 2 {
		t.Errorf("its ledger resumes at height %d", absent.Config.Applied)
	}
	b.AwaitHeight(b.Nodes[0].ChainStatus().Height)
	b.send(absent, transaction{Kind: unjail})
	b.awaitMember(absent, true)
}
