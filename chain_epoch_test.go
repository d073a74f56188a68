package ccpeer_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
)

func (c *testChain) awaitOldestEpoch(epoch uint64, nodes ...int) {
	c.t.Helper()
	for _, node := range nodes {
		c.Await("the old epochs are retired", func() bool { return c.Nodes[node].Status().Epochs[0] == epoch })
	}
}

func TestChainReplacesEveryMemberAndRestartsFromTheFirstNetworkFile(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Spares: 4})
	c.rotate(5, []int{0, 1, 2, 3}, []int{7, 5, 6, 4})
	c.start()
	c.grow(8)
	for height := uint64(1); height <= 8; height++ {
		b := c.block(0, height)
		if isNew := b.Proposer >= "node4"; isNew != (height > 5) || b.Epoch != height/6 || (b.Next != nil) != (height == 5) {
			t.Errorf("block %d is %+v", height, b)
		}
	}
	if next := c.block(0, 5).Next; len(next) != 4 || next[0].Name != "node4" || !next[3].Key.Equal(c.Nodes[7].Member.Key) {
		t.Errorf("the next committee is %v", next)
	}
	c.awaitOldestEpoch(1, 0, 1, 2, 3, 4, 5, 6, 7)

	for _, n := range c.Nodes {
		n.Stop()
	}
	for _, node := range []int{4, 5, 6} {
		c.resume(node, 8)
	}
	c.grow(11)
	c.awaitOldestEpoch(1, 4, 5, 6)
	wantError(t, c.Nodes[4].RetireEpoch(1), ccpeer.ErrInvalidInput, "the chain needs epoch 1")
}

func TestChainStopsOnACommitteeThatCannotRule(t *testing.T) {
	t.Parallel()
	for says, spoil := range map[string]func(config.Member) ([]config.Member, error){
		"has 0 members":    func(config.Member) ([]config.Member, error) { return nil, nil },
		"duplicate member": func(m config.Member) ([]config.Member, error) { return []config.Member{m, m}, nil },
		"has weight 0":     func(m config.Member) ([]config.Member, error) { m.Weight = 0; return []config.Member{m}, nil },
		"not a usable":     func(m config.Member) ([]config.Member, error) { m.Key = m.Key[:5]; return []config.Member{m}, nil },
		"could not name":   func(config.Member) ([]config.Member, error) { return nil, errApp },
		"panicked":         func(config.Member) ([]config.Member, error) { panic(errApp) },
	} {
		c := newTestChain(t, chaintest.Config{Validators: 1})
		c.committee = func(height uint64) ([]config.Member, error) {
			if height < 2 {
				return c.Network.Members, nil
			}
			return spoil(c.Network.Members[0])
		}
		c.limit.Store(5)
		c.start()
		wantError(t, stopped(t, c.Nodes[0].Chain), nil, says)
		_, err := c.Nodes[0].Chain.Block(t.Context(), 3)
		wantError(t, err, ccpeer.ErrUndecided, "")
	}
}

// BenchmarkChainHeapOverEpochs has four validators end an epoch with every block.
func BenchmarkChainHeapOverEpochs(b *testing.B) {
	for b.Loop() {
		c := newTestChain(b, chaintest.Config{})
		c.committee = func(height uint64) ([]config.Member, error) {
			members := slices.Clone(c.Network.Members)
			for i := range members {
				members[i].Weight = 2 + height%2
			}
			return members, nil
		}
		c.start()
		for _, epochs := range []uint64{10, 1000} {
			c.grow(epochs)
			c.awaitOldestEpoch(epochs, 0, 1, 2, 3)
			time.Sleep(gossipMemory)
			runtime.GC()
			runtime.GC() // for what pools hold
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			b.ReportMetric(float64(stats.HeapAlloc)/4/1024, fmt.Sprintf("KiB/node@%d", epochs))
			b.ReportMetric(float64(runtime.NumGoroutine()), fmt.Sprintf("goroutines@%d", epochs))
		}
	}
}

// gossipMemory outlasts gossipsub's memory of a message, which grows with the rate and not with epochs.
const gossipMemory = 90 * time.Second
