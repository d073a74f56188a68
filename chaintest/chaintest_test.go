package chaintest_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// counter commits empty blocks, and knows only its height.
type counter struct{ height atomic.Uint64 }

func newCounter(*chaintest.Node) ccpeer.App { return &counter{} }

func (*counter) Build(context.Context, ccpeer.Block) ([]byte, error) { return nil, nil }
func (*counter) Verify(context.Context, ccpeer.Block) error          { return nil }
func (c *counter) Commit(_ context.Context, b ccpeer.Block) error {
	if !c.height.CompareAndSwap(b.Height-1, b.Height) {
		return errors.New("out of order")
	}
	return nil
}

func TestStopRestartPartitionAndHeal(t *testing.T) {
	t.Parallel()
	c, first := chaintest.New(t, chaintest.Config{Spares: 1, Followers: 1, Patience: testkit.Patience}), &counter{}
	c.Start(newCounter, 1, 2, 3, 4, 5)
	c.Nodes[0].Start(first, 0)
	c.AwaitHeight(3)

	c.Nodes[0].Stop()
	c.AwaitHeight(first.height.Load() + 3)
	c.Partition([]int{1, 2, 3, 4, 5})
	c.Nodes[0].Start(first, first.height.Load())
	ahead := c.Nodes[0].ChainStatus().Height + 10
	c.AwaitHeight(ahead, 1, 2, 3, 4, 5)
	if s := c.Nodes[0].Status(); s.TopicPeers != 0 || s.Chain.Height >= ahead {
		t.Errorf("a node that is cut off has %d peers, and is at height %d of %d", s.TopicPeers, s.Chain.Height, ahead)
	}

	c.Partition([]int{0, 1, 4}, []int{2, 3, 5})
	c.Await("half a committee is stuck", func() bool { return c.Nodes[2].ChainStatus().Stuck != "" })
	c.Heal()
	c.AwaitHeight(c.Nodes[2].ChainStatus().Height + 10)
}

// failing notes why a test would have failed.
type failing struct {
	testing.TB
	why chan string
}

func (f failing) Fatal(args ...any)                 { f.why <- fmt.Sprint(args...); runtime.Goexit() }
func (f failing) Fatalf(format string, args ...any) { f.Fatal(fmt.Sprintf(format, args...)) }

func TestMistakesFailTheTestAndSayWhy(t *testing.T) {
	t.Parallel()
	for says, mistake := range map[string]func(testing.TB){
		"cannot be negative": func(t testing.TB) { chaintest.New(t, chaintest.Config{Spares: -1}) },
		"there is no node 4": func(t testing.TB) { chaintest.New(t, chaintest.Config{}).Partition([]int{4}) },
		"start it first":     func(t testing.TB) { chaintest.New(t, chaintest.Config{}).AwaitHeight(1, 0) },
		"stop it before":     func(t testing.TB) { chaintest.New(t, chaintest.Config{}).Start(newCounter, 0, 0) },
		"node0: {Epoch:0 Height:0": func(t testing.TB) {
			c := chaintest.New(t, chaintest.Config{Patience: time.Millisecond})
			c.Start(newCounter, 0)
			c.AwaitHeight(1)
		},
		"out of order": func(t testing.TB) {
			c, ahead := chaintest.New(t, chaintest.Config{Validators: 1}), &counter{}
			ahead.height.Store(7)
			c.Nodes[0].Start(ahead, 0)
			c.AwaitHeight(1)
		},
		"2 different blocks": func(t testing.TB) {
			c, other := chaintest.New(t, chaintest.Config{Validators: 1}), chaintest.New(t, chaintest.Config{Validators: 1})
			c.Start(newCounter)
			other.Start(newCounter)
			c.Nodes = append(c.Nodes, other.Nodes...)
			c.AwaitHeight(1)
		},
	} {
		f := failing{t, make(chan string, 1)}
		go func() { mistake(f); f.why <- "nothing" }()
		if why := <-f.why; !strings.Contains(why, says) {
			t.Errorf("want a failure that says %q, got: %s", says, why)
		}
	}
}

func BenchmarkFourNodesToTheFirstBlock(b *testing.B) {
	for b.Loop() {
		c := chaintest.New(b, chaintest.Config{})
		c.Start(newCounter)
		c.AwaitHeight(1)
		for _, n := range c.Nodes {
			n.Stop()
		}
	}
}
