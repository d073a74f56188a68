package ccpeer_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/light"
)

// stateChain is a chain of version 2 whose applications build up to a height that the test sets.
type stateChain struct {
	*chaintest.Cluster
	t     testing.TB
	limit atomic.Uint64
	// committee and committed may be set before the start.
	committee func(node int, height uint64) []config.Member
	committed func(node int, b ccpeer.Block) error
}

func newStateChain(t testing.TB, settings chaintest.Config) *stateChain {
	t.Helper()
	settings.ChainVersion = 2
	settings.Patience = testkit.Patience
	return &stateChain{Cluster: chaintest.New(t, settings), t: t}
}

// stateApp has a root that follows from its height, so a new one can stand for any rollback or snapshot.
type stateApp struct {
	chain  *stateChain
	node   int
	height atomic.Uint64
}

func rootAt(height uint64) []byte {
	root := sha256.Sum256(fmt.Append(nil, height))
	return root[:]
}

func (a *stateApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if parent.Height < a.chain.limit.Load() {
		return nil, nil
	}
	<-ctx.Done()
	return nil, ctx.Err()
}

func (*stateApp) Verify(context.Context, ccpeer.Block) error { return nil }

func (a *stateApp) Commit(_ context.Context, b ccpeer.Block) error {
	if !a.height.CompareAndSwap(b.Height-1, b.Height) {
		return fmt.Errorf("block %d follows height %d", b.Height, a.height.Load())
	}
	if a.chain.committed != nil {
		return a.chain.committed(a.node, b)
	}
	return nil
}

func (a *stateApp) StateRoot(context.Context) ([]byte, error) { return rootAt(a.height.Load()), nil }

func (a *stateApp) Committee(context.Context) ([]config.Member, error) {
	if a.chain.committee == nil {
		return a.chain.Network.Members, nil
	}
	return a.chain.committee(a.node, a.height.Load()), nil
}

func (c *stateChain) appAt(node int, height uint64) *stateApp {
	a := &stateApp{chain: c, node: node}
	a.height.Store(height)
	return a
}

func (c *stateChain) start(nodes ...int) {
	c.t.Helper()
	c.Start(func(n *chaintest.Node) ccpeer.App { return c.appAt(n.Index, c.Network.ChainRules().Base) }, nodes...)
}

func (c *stateChain) restart(node int, applied uint64) {
	c.t.Helper()
	c.Nodes[node].Stop()
	c.Nodes[node].Start(c.appAt(node, applied), applied)
}

func (c *stateChain) grow(height uint64, nodes ...int) {
	c.t.Helper()
	c.limit.Store(height)
	c.AwaitHeight(height, nodes...)
}

func (c *stateChain) members(nodes ...int) (members []config.Member) {
	for _, node := range nodes {
		members = append(members, c.Nodes[node].Member)
	}
	return members
}

func (c *stateChain) awaitStuck(node int, says string) *ccpeer.ChainStatus {
	c.t.Helper()
	var status *ccpeer.ChainStatus
	c.Await("the status says: "+says, func() bool {
		status = c.Nodes[node].ChainStatus()
		return strings.Contains(status.Stuck, says)
	})
	return status
}

// prove checks a node's state proof as a light client would, and returns its size.
func (c *stateChain) prove(node int, height uint64, trusted *config.Network) (size int) {
	c.t.Helper()
	chain := c.Nodes[node].Chain
	proof, err := chain.StateProof(testkit.Patient(c.t), height, trusted.Epoch)
	must(c.t, err)
	client, err := light.New(trusted, time.Hour)
	must(c.t, err)
	state, err := client.Verify(proof, time.Now())
	must(c.t, err)
	block, err := chain.Block(c.t.Context(), height)
	must(c.t, err)
	if state.Height != height || state.Block != block.Hash() || !state.Time.Equal(block.Time) || !bytes.Equal(state.Root, rootAt(height)) {
		c.t.Fatalf("node %d proves %+v for block %+v", node, state, block)
	}
	return len(proof)
}

func (c *stateChain) proveAll(node int, first, last uint64) {
	c.t.Helper()
	for height := first; height <= last; height++ {
		c.prove(node, height, c.Network)
	}
}

// rootless hides all of an application but its three callbacks.
type rootless struct{ ccpeer.App }

func TestEveryNodeProvesTheStateAtEveryHeight(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Followers: 3, Pipelined: true})
	c.start(0, 1, 2, 3, 4)
	c.Nodes[5].Start(rootless{c.appAt(5, 0)}, 0)
	c.grow(70)
	c.start(6)        // it catches up by sync
	c.restart(0, 20)  // it replays
	c.Nodes[1].Stop() // so the one that replays is needed
	c.grow(75)
	for _, node := range []int{0, 2, 4, 5, 6} {
		c.proveAll(node, 1, 75)
	}
	for height, want := range map[uint64]error{0: ccpeer.ErrInvalidInput, 76: ccpeer.ErrUndecided} {
		if _, err := c.Nodes[0].Chain.StateProof(t.Context(), height, 0); !errors.Is(err, want) {
			t.Errorf("height %d: got %v, want %v", height, err, want)
		}
	}
	if _, err := c.Nodes[0].Chain.StateProof(t.Context(), 1, 1); !errors.Is(err, ccpeer.ErrUnknownEpoch) {
		t.Errorf("an epoch to come gives %v", err)
	}
}

func TestAChainOfVersion1HasNoStateProofs(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 1})
	c.start()
	c.grow(1)
	if _, err := c.Nodes[0].Chain.StateProof(t.Context(), 1, 0); !errors.Is(err, ccpeer.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}

func TestOneDivergedNodeStopsAndTheOthersGoOn(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Followers: 1})
	c.Nodes[3].DivergeAt = 5
	c.Nodes[4].DivergeAt = 5
	c.start()
	c.grow(10, 0, 1, 2)
	for _, node := range []int{3, 4} {
		if err := c.Nodes[node].AwaitStop(); !errors.Is(err, ccpeer.ErrDiverged) {
			t.Fatalf("node %d stops with %v", node, err)
		}
	}
	c.grow(15, 0, 1, 2)
	c.Nodes[3].DivergeAt = 0
	c.restart(3, 4)
	c.Nodes[2].Stop()
	c.grow(20, 0, 1, 3)
	c.proveAll(3, 1, 20)
}

func TestThreeDivergedOfSevenHoldTheChainUntilTheyAreMended(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Validators: 7, Pipelined: true})
	for _, n := range c.Nodes[4:] {
		n.DivergeAt = 5
	}
	c.start()
	c.grow(4)
	c.prove(0, 4, c.Network)
	c.limit.Store(math.MaxUint64)
	const last = 4 + 128
	c.AwaitHeight(last)
	c.Await("the status names both sides", func() bool {
		roots := c.Nodes[0].ChainStatus().Roots
		return len(roots) == 2 && roots[0].Height == last && bytes.Equal(roots[0].Root, rootAt(last)) &&
			slices.Equal(roots[0].Members, []string{"node0", "node1", "node2", "node3"}) && len(roots[1].Members) == 3
	})
	c.awaitStuck(6, fmt.Sprintf("node0, node1, node2, node3: root %x; node4, node5, node6: root", rootAt(last)))
	for _, n := range c.Nodes {
		if s := n.ChainStatus(); s.Height != last || s.StateCertified != 4 {
			t.Fatalf("%s is at %+v", n.Member.Name, s)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if _, err := n.Chain.StateProof(ctx, 5, 0); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s proves a disputed root: %v", n.Member.Name, err)
		}
		cancel()
	}
	c.limit.Store(last + 5)
	for _, n := range c.Nodes[4:] {
		n.DivergeAt = 0
		c.restart(n.Index, 4)
	}
	c.AwaitHeight(last + 5)
	c.proveAll(0, 1, last+5)
	c.prove(6, 5, c.Network)
}

func TestDivergedNodesCannotChooseTheNextCommittee(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Validators: 7})
	var mended atomic.Bool
	c.committee = func(node int, height uint64) []config.Member {
		switch {
		case height < 3:
			return c.Network.Members
		case node >= 4 && !mended.Load():
			return c.members(4, 5, 6)
		}
		return c.members(0, 1, 2, 3, 4, 5)
	}
	c.start()
	c.limit.Store(10)
	for node := range c.Nodes {
		if s := c.awaitStuck(node, "the next committee"); s.Height != 3 || s.Epoch != 0 {
			t.Fatalf("node %d is at %+v", node, s)
		}
	}
	mended.Store(true)
	for node := 4; node < 7; node++ {
		c.restart(node, 2)
	}
	c.AwaitHeight(10)
	next, err := c.Nodes[6].Chain.Network(1)
	if must(t, err); len(next.Members) != 6 {
		t.Errorf("the next committee is %v", next.Members)
	}
}

func TestLeaversThatStopAtOnceCannotStrandTheChain(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Spares: 4})
	c.committee = func(_ int, height uint64) []config.Member {
		if height < 3 {
			return c.Network.Members
		}
		return c.members(4, 5, 6, 7)
	}
	var closers [4]atomic.Pointer[ccpeer.Node]
	c.committed = func(node int, b ccpeer.Block) error {
		if node < 4 && b.Next != nil {
			return closers[node].Load().Close()
		}
		return nil
	}
	c.start(0, 1, 2, 3)
	for node := range closers {
		closers[node].Store(c.Nodes[node].Node)
	}
	c.limit.Store(10)
	// The newcomers are late, so the leavers alone hold the hand-over.
	if s := c.awaitStuck(0, "out of the committee"); s.Applied != 3 {
		t.Fatalf("a leaver is at %+v", s)
	}
	c.start(4, 5, 6, 7)
	for _, n := range c.Nodes[:4] {
		if err := n.AwaitStop(); !errors.Is(err, ccpeer.ErrClosed) {
			t.Fatalf("%s stops with %v", n.Member.Name, err)
		}
	}
	c.grow(20, 4, 5, 6, 7)
	c.proveAll(7, 1, 20)
}

func TestStakeThatMovesInEveryBlockMakesFewEpochsAndSmallProofs(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Weight: 1000, LateWeights: true, Pipelined: true, Followers: 1})
	c.committee = func(_ int, height uint64) []config.Member {
		members := c.members(0, 1, 2, 3)
		members[0].Weight += height
		return members
	}
	c.start(0, 1, 2, 3)
	c.grow(200)
	c.start(4)
	c.AwaitHeight(200)
	epoch := c.Nodes[0].ChainStatus().Epoch
	latest, err := c.Nodes[0].Chain.Network(epoch)
	if must(t, err); epoch != 3 || latest.Members[0].Weight != 1000+191 {
		t.Errorf("epoch %d has %v", epoch, latest.Members)
	}
	for _, node := range []int{0, 4} {
		largest := 0
		for height := uint64(1); height <= 200; height++ {
			largest = max(largest, c.prove(node, height, c.Network))
		}
		t.Logf("node %d: the proof of height 200 has %d bytes, and the largest %d", node, c.prove(node, 200, c.Network), largest)
		if largest >= 20_000 {
			t.Errorf("a proof has %d bytes", largest)
		}
		c.prove(node, 200, latest)
		c.prove(node, 150, latest) // of the epoch before
	}
}

func TestAProofSkipsAHandOverInEveryBlock(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Weight: 1000})
	c.committee = func(_ int, height uint64) []config.Member {
		members := c.members(0, 1, 2, 3)
		members[0].Weight += height + 1
		return members
	}
	c.start()
	c.grow(20)
	c.proveAll(0, 1, 20)
	if size, epoch := c.prove(0, 20, c.Network), c.Nodes[0].ChainStatus().Epoch; size > 1000 || epoch != 20 {
		t.Errorf("the proof has %d bytes in epoch %d", size, epoch)
	}
}

func TestCommitCanWaitForTheCertificateOfEachParent(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Followers: 1})
	var chains [5]atomic.Pointer[ccpeer.Chain]
	c.committed = func(node int, b ccpeer.Block) error {
		return chains[node].Load().AwaitCertified(t.Context(), b.Height-1)
	}
	for _, n := range c.Nodes {
		n.Config.CertifyEach = true
	}
	c.Nodes[3].DivergeAt = 10
	c.start()
	for node := range chains {
		chains[node].Store(c.Nodes[node].Chain)
	}
	c.grow(15, 0, 1, 2, 4)
	must(t, c.Nodes[4].Chain.AwaitCertified(testkit.Patient(t), 15))
	diverged := c.Nodes[3]
	if err := diverged.AwaitStop(); !errors.Is(err, ccpeer.ErrDiverged) {
		t.Errorf("the diverged node stops with %v", err)
	}
	if err := diverged.Chain.AwaitCertified(t.Context(), 10); !errors.Is(err, ccpeer.ErrDiverged) {
		t.Errorf("a wrong root gives %v", err)
	}
}

func TestTheStateOfABlockWhoseCommitClosedTheChainIsProvable(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{})
	var chains [4]atomic.Pointer[ccpeer.Chain]
	c.committed = func(node int, b ccpeer.Block) error {
		if b.Height == 7 {
			return chains[node].Load().Close()
		}
		return nil
	}
	c.start()
	for node := range chains {
		chains[node].Store(c.Nodes[node].Chain)
	}
	c.limit.Store(7)
	c.Await("the last state is certified", func() bool {
		_, err := c.Nodes[0].Chain.StateProof(t.Context(), 7, 0)
		return err == nil
	})
	c.prove(0, 7, c.Network)
}

type longRoot struct{ ccpeer.App }

func (longRoot) StateRoot(context.Context) ([]byte, error) { return make([]byte, 65), nil }

func TestARootThatIsTooLongStopsTheChain(t *testing.T) {
	t.Parallel()
	c := newStateChain(t, chaintest.Config{Validators: 1})
	c.Nodes[0].Start(longRoot{c.appAt(0, 0)}, 0)
	if err := c.Nodes[0].AwaitStop(); !errors.Is(err, ccpeer.ErrInvalidInput) || !strings.Contains(err.Error(), "65 bytes") {
		t.Errorf("got %v", err)
	}
}
