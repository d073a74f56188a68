package ccpeer_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// testChain is a cluster whose applications build up to a height that the test sets.
type testChain struct {
	*chaintest.Cluster
	t         testing.TB
	pipelined bool
	apps      []*testApp
	limit     atomic.Uint64
	// committee, if set before the start, makes the applications govern.
	committee func(height uint64) ([]config.Member, error)

	mu       sync.Mutex
	breaches []string
}

func newTestChain(t testing.TB, settings chaintest.Config) *testChain {
	t.Helper()
	settings.Patience = testkit.Patience
	c := &testChain{t: t, pipelined: settings.Pipelined}
	t.Cleanup(func() {
		if breaches := c.breached(); breaches != "" {
			t.Errorf("the chain broke its promises to the application:\n%s", breaches)
		}
	})
	c.Cluster = chaintest.New(t, settings)
	for range c.Nodes {
		c.apps = append(c.apps, &testApp{chain: c})
	}
	return c
}

func (c *testChain) expect(holds bool, format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !holds {
		c.breaches = append(c.breaches, fmt.Sprintf(format, args...))
	}
}

func (c *testChain) breached() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer func() { c.breaches = nil }()
	return strings.Join(c.breaches, "\n")
}

func (c *testChain) app(node int) ccpeer.App {
	if c.committee != nil {
		return testGovernor{c.apps[node]}
	}
	return c.apps[node]
}

func (c *testChain) start(nodes ...int) {
	c.t.Helper()
	c.Start(func(n *chaintest.Node) ccpeer.App { return c.app(n.Index) }, nodes...)
}

// resume starts a stopped node with a new application, which has committed up to a height.
func (c *testChain) resume(node int, applied uint64, options ...ccpeer.Option) {
	c.t.Helper()
	c.apps[node] = &testApp{chain: c}
	c.apps[node].height.Store(applied)
	c.Nodes[node].Start(c.app(node), applied, options...)
}

// grow waits until the given nodes, or all that run, have committed a height. The chain then idles.
func (c *testChain) grow(height uint64, nodes ...int) {
	c.t.Helper()
	c.limit.Store(height)
	c.AwaitHeight(height, nodes...)
}

// growUntil is grow for as long as it takes, and returns a height that all have then passed.
func (c *testChain) growUntil(what string, holds func() bool) (height uint64) {
	c.t.Helper()
	c.limit.Store(math.MaxUint64)
	c.Await(what, holds)
	for _, a := range c.apps {
		height = max(height, a.height.Load()+1)
	}
	c.grow(height)
	return height
}

// rotate has the committees, given as nodes, rule in turn for so many blocks each. The last one stays.
func (c *testChain) rotate(blocks uint64, committees ...[]int) {
	c.committee = func(height uint64) (members []config.Member, _ error) {
		for _, node := range committees[min(int((height+1)/blocks), len(committees)-1)] {
			members = append(members, c.Nodes[node].Member)
		}
		return members, nil
	}
}

func (c *testChain) awaitCertified(height uint64, nodes ...int) {
	c.t.Helper()
	for _, node := range nodes {
		c.Await("the head is certified", func() bool { return c.Nodes[node].ChainStatus().Certified >= height })
	}
}

func (c *testChain) awaitStuck(node int, says string) {
	c.t.Helper()
	c.Await("the status says: "+says, func() bool { return strings.Contains(c.Nodes[node].ChainStatus().Stuck, says) })
}

func (c *testChain) block(node int, height uint64) ccpeer.Block {
	c.t.Helper()
	b, err := c.Nodes[node].Chain.Block(c.t.Context(), height)
	must(c.t, err)
	return b
}

// testApp holds the chain to all that [ccpeer.App] promises, in every test. Set its hooks before it starts.
type testApp struct {
	chain          *testChain
	build          func(ctx context.Context, parent ccpeer.Block) ([]byte, error)
	verify, commit func(ctx context.Context, b ccpeer.Block) error

	height        atomic.Uint64
	tip           atomic.Pointer[ccpeer.Block]
	calls, builds atomic.Int32 // under way
}

func (a *testApp) enter(call string, lane *atomic.Int32) (leave func()) {
	a.chain.expect(lane.Add(1) == 1, "%s overlaps another call", call)
	return func() { lane.Add(-1) }
}

func (a *testApp) follows(call string, b ccpeer.Block) {
	tip := a.tip.Load()
	a.chain.expect(b.Height == a.height.Load()+1 && (tip == nil || b.Parent == tip.Hash()), "%s got block %d at height %d", call, b.Height, a.height.Load())
}

func (a *testApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if a.chain.pipelined {
		defer a.enter("Build", &a.builds)()
	} else {
		defer a.enter("Build", &a.calls)()
		a.chain.expect(parent.Height == a.height.Load(), "Build got the parent %d at height %d", parent.Height, a.height.Load())
	}
	for parent.Height >= a.chain.limit.Load() {
		if err := pause(ctx, 10*time.Millisecond); err != nil {
			return nil, err
		}
	}
	if a.build != nil {
		return a.build(ctx, parent)
	}
	return valueOf(parent.Height + 1), nil
}

func (a *testApp) Verify(ctx context.Context, b ccpeer.Block) error {
	defer a.enter("Verify", &a.calls)()
	if a.follows("Verify", b); a.verify != nil {
		return a.verify(ctx, b)
	}
	return nil
}

func (a *testApp) Commit(ctx context.Context, b ccpeer.Block) error {
	defer a.enter("Commit", &a.calls)()
	if a.follows("Commit", b); a.commit != nil {
		if err := a.commit(ctx, b); err != nil {
			return err
		}
	}
	a.tip.Store(&b)
	a.height.Store(b.Height)
	return nil
}

type testGovernor struct{ *testApp }

func (g testGovernor) Committee(context.Context) ([]config.Member, error) {
	defer g.enter("Committee", &g.calls)()
	return g.chain.committee(g.height.Load())
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// stopped waits for a chain to stop, and returns why it did.
func stopped(t testing.TB, chain *ccpeer.Chain) error {
	t.Helper()
	select {
	case <-chain.Done():
	case <-testkit.Patient(t).Done():
		t.Fatal("the chain has not stopped")
	}
	return chain.Err()
}

// wantError checks what an error says and, unless kind is nil, what it wraps.
func wantError(t testing.TB, err, kind error, says string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), says) {
		t.Errorf("want an error of the kind %q that says %q, got: %v", fmt.Sprint(kind), says, err)
	}
}

func TestChainHarnessCatchesBrokenPromises(t *testing.T) {
	c, ctx := newTestChain(t, chaintest.Config{}), t.Context()
	c.limit.Store(9)
	for says, misuse := range map[string]func(*testApp){
		"Commit got block 2 at height 0": func(a *testApp) { _ = a.Commit(ctx, ccpeer.Block{Height: 2}) },
		"Build got the parent 1":         func(a *testApp) { _, _ = a.Build(ctx, ccpeer.Block{Height: 1}) },
		"Verify got block 2 at height 1": func(a *testApp) {
			_, _ = a.Commit(ctx, ccpeer.Block{Height: 1}), a.Verify(ctx, ccpeer.Block{Height: 2})
		},
		"Verify overlaps": func(a *testApp) {
			a.commit = a.Verify
			_ = a.Commit(ctx, ccpeer.Block{Height: 1})
		},
	} {
		misuse(&testApp{chain: c})
		if breaches := c.breached(); !strings.Contains(breaches, says) {
			t.Errorf("want %q, got %q", says, breaches)
		}
	}
}
