package ccpeer_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// awaitWord waits until a node's warnings or its chain's notes say something.
func (c *testChain) awaitWord(node int, says string) {
	c.t.Helper()
	c.Await("the status says: "+says, func() bool {
		n := c.Nodes[node]
		return strings.Contains(strings.Join(slices.Concat(n.Status().Warnings, n.ChainStatus().Notes), "\n"), says)
	})
}

func TestChainFollowerOfAnEarlierLaunchStopsAndSaysWhy(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 1, Followers: 1})
	c.start()
	c.grow(20)
	c.awaitCertified(20, 0, 1)
	c.Nodes[0].Stop()
	c.Nodes[1].Stop()

	c.Nodes[0].Dir = t.TempDir()
	c.apps[0] = &testApp{chain: c, build: func(context.Context, ccpeer.Block) ([]byte, error) { return []byte("second launch"), nil }}
	c.start(0)
	c.limit.Store(200)
	c.Await("the new launch is ahead", func() bool { return c.Nodes[0].ChainStatus().Certified == 200 })
	c.Nodes[1].Start(c.app(1), 20)
	wantError(t, stopped(t, c.Nodes[1].Chain), nil, "launched again")
	if height := c.apps[1].height.Load(); height != 20 || c.Nodes[0].Chain.Err() != nil {
		t.Errorf("the follower is at height %d, and the validator says %v", height, c.Nodes[0].Chain.Err())
	}
}

func TestChainBegunAgainInALaterEpochIsNamedAndCannotBeProved(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 1, Spares: 1})
	c.rotate(5, []int{0}, []int{1})
	first := c.Network
	c.start(0)
	c.grow(5)
	handOver, err := c.Nodes[0].Chain.Proof(testkit.Patient(t), 5, 0)
	must(t, err)

	c.Network = first.Next(c.block(0, 5).Next)
	c.Nodes[0].Stop()
	c.committee = func(uint64) ([]config.Member, error) { return c.Network.Members, nil }
	c.Nodes[1].Start(c.app(1), 0)
	c.awaitWord(1, "give the network's first file")
	c.awaitCertified(1, 1)
	second, err := c.Nodes[1].Chain.Proof(testkit.Patient(t), 1, 1)
	must(t, err)
	second.HandOvers = append(second.HandOvers, handOver.Block)
	_, _, err = second.Verify(first)
	wantError(t, err, nil, "does not lie in epoch 1")
}

func TestChainMakesProvableWhatItCommittedBeforeItStopped(t *testing.T) {
	t.Parallel()
	const last = 45
	for name, stop := range map[string]func(*ccpeer.Chain) error{
		"closed": (*ccpeer.Chain).Close,
		"failed": func(*ccpeer.Chain) error { return errors.New("upgrade needed") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newTestChain(t, chaintest.Config{Followers: 1, Pipelined: true})
			var chains [4]atomic.Pointer[ccpeer.Chain]
			for i := range chains {
				c.apps[i].commit = func(_ context.Context, b ccpeer.Block) error {
					if b.Height < last {
						return nil
					}
					return stop(chains[i].Load())
				}
				c.start(i)
				chains[i].Store(c.Nodes[i].Chain)
			}
			c.limit.Store(math.MaxUint64)
			for i := range chains {
				_ = stopped(t, chains[i].Load())
			}
			c.start(4)
			c.Await("a follower gets the last block", func() bool { return c.apps[4].height.Load() >= last })
			c.Await("a validator can prove it", func() bool {
				_, err := chains[0].Load().Proof(t.Context(), last, 0)
				return err == nil
			})
		})
	}
}

func TestChainSaysWhyItAddsNoBlock(t *testing.T) {
	t.Parallel()
	build := func(wait func(context.Context) error) func(*testApp) {
		return func(a *testApp) {
			a.build = func(ctx context.Context, _ ccpeer.Block) ([]byte, error) { return []byte("slow"), wait(ctx) }
		}
	}
	for says, spoil := range map[string]func(*testApp){
		"Build had not returned after 100ms":                             build(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }),
		"so it came too late":                                            build(func(ctx context.Context) error { <-ctx.Done(); return nil }),
		`Build failed, so this validator passed its turn: "no\nmempool"`: build(func(context.Context) error { return errors.New("no\nmempool") }),
		`Verify refused block 1 of "node0": "bad nonce"`: func(a *testApp) {
			a.verify = func(context.Context, ccpeer.Block) error { return errors.New("bad nonce") }
		},
	} {
		t.Run(says, func(t *testing.T) {
			t.Parallel()
			c := newTestChain(t, chaintest.Config{Validators: 1})
			spoil(c.apps[0])
			c.limit.Store(1)
			c.start()
			c.awaitWord(0, says)
		})
	}
	t.Run("applied", func(t *testing.T) {
		t.Parallel()
		c := newTestChain(t, chaintest.Config{})
		for node := range c.Nodes {
			c.resume(node, 1000)
		}
		c.awaitStuck(0, "the application is at height 1000, and the chain only at 0")
	})
}

func TestChainTellsOfHandOversAndBenching(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Spares: 1})
	c.rotate(3, []int{0, 1, 2, 3}, []int{0, 1, 2, 4})
	c.start(0, 1, 2, 3)
	c.grow(10)
	c.awaitWord(0, "reached epoch 1 at block 3; it has 4 members, and this node votes")
	c.awaitWord(0, `"node4" missed slot`)
}

func TestChainFetchesADamagedBlockAgain(t *testing.T) {
	t.Parallel()
	payloadOf := func(height uint64) []byte { return bytes.Repeat(fmt.Appendf(nil, "<payload %d>", height), 20_000) }
	c := newTestChain(t, chaintest.Config{Validators: 1, Followers: 2})
	c.apps[0].build = func(_ context.Context, parent ccpeer.Block) ([]byte, error) { return payloadOf(parent.Height + 1), nil }
	c.start(0, 1)
	c.grow(3)
	c.awaitCertified(3, 0, 1)
	flipABitIn(t, filepath.Join(c.Nodes[0].Dir, "values"), payloadOf(2))

	c.Partition([]int{0, 2})
	c.start(2)
	c.awaitWord(0, "block 2 is damaged")
	c.Partition([]int{0, 1}, []int{0, 2})
	c.grow(5)
	if err := c.Nodes[0].Err(); err != nil || !bytes.Equal(c.block(0, 2).Payload, payloadOf(2)) {
		t.Errorf("the validator says %v, or has another block 2", err)
	}
}

// flipABitIn damages each file in a folder that holds a payload.
func flipABitIn(t *testing.T, dir string, payload []byte) {
	names, err := filepath.Glob(filepath.Join(dir, "*"))
	must(t, err)
	for _, name := range names {
		data, err := os.ReadFile(name)
		must(t, err)
		if at := bytes.Index(data, payload); at >= 0 {
			data[at+5000] ^= 1
			must(t, os.WriteFile(name, data, 0o600))
		}
	}
}

func TestChainWarnsOfAnUnsignedFloorAndKeepsAsking(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 1, Followers: 1})
	c.start(0)
	c.grow(10)
	c.awaitCertified(10, 0)
	c.Partition()
	c.start(1)
	connect(t, c.Nodes[1].Host, c.newProxy(0, func(a *wire.SyncAnswer) { a.Floor = 1 << 40 }))
	c.awaitWord(1, "too few validators have signed that")
	c.Heal()
	c.AwaitHeight(10)
}
