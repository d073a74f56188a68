package ccpeer_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
)

var errApp = errors.New("the application's own")

// failures are the two ways in which a callback can fail.
var failures = map[string]func() error{
	"error": func() error { return errApp },
	"panic": func() error { panic(errApp) },
}

func TestChainCommitsOnceInOrderAndResumesAboveApplied(t *testing.T) {
	t.Parallel()
	for _, pipelined := range []bool{false, true} {
		t.Run(fmt.Sprint("pipelined=", pipelined), func(t *testing.T) {
			c := newTestChain(t, chaintest.Config{Followers: 1, Pipelined: pipelined})
			c.apps[4].verify = func(context.Context, ccpeer.Block) error { c.expect(false, "a follower verifies"); return nil }
			c.start()
			c.grow(20)
			if first := c.block(4, 1); first.Parent != c.Network.ID() || !bytes.Equal(first.Payload, valueOf(1)) {
				t.Errorf("the first block is %+v", first)
			}
			for _, n := range c.Nodes {
				n.Stop()
			}
			for node, applied := range []uint64{20, 19, 7, 0, 13} {
				c.resume(node, applied)
			}
			c.grow(30)
		})
	}
}

func TestChainBuildsBesideCommitWhenPipelined(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Pipelined: true})
	var ahead atomic.Bool
	for _, a := range c.apps {
		a.commit = func(ctx context.Context, _ ccpeer.Block) error { return pause(ctx, 5*time.Millisecond) }
		a.build = func(_ context.Context, parent ccpeer.Block) ([]byte, error) {
			ahead.CompareAndSwap(false, parent.Height > a.height.Load())
			return nil, nil
		}
	}
	c.start()
	c.growUntil("Build gets a parent that is not committed", ahead.Load)
}

func TestChainPassesAFailedBuildAndRefusesOnAFailedVerify(t *testing.T) {
	t.Parallel()
	for name, fail := range failures {
		t.Run(name, func(t *testing.T) {
			c := newTestChain(t, chaintest.Config{})
			c.apps[0].build = func(context.Context, ccpeer.Block) ([]byte, error) { return []byte("half built"), fail() }
			for _, a := range c.apps {
				a.verify = func(_ context.Context, b ccpeer.Block) error {
					if b.Proposer == "node1" {
						return fail()
					}
					return nil
				}
			}
			c.start()
			top := c.growUntil("slots have been passed and missed", func() bool {
				s := c.Nodes[2].ChainStatus()
				return s.Height >= 6 && s.Passed > 0 && s.Missed > 0
			})
			for height := range top {
				if b := c.block(0, height+1); b.Proposer == "node0" || b.Proposer == "node1" {
					t.Errorf("block %d is by %s", b.Height, b.Proposer)
				}
			}
		})
	}
}

func TestChainCommitsABlockThatOnlyWeRefused(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{})
	c.apps[0].verify = func(context.Context, ccpeer.Block) error { return errApp }
	c.start()
	c.grow(8)
}

func TestChainStopsOnAFailedCommitAndLosesNothing(t *testing.T) {
	t.Parallel()
	for name, fail := range failures {
		t.Run(name, func(t *testing.T) {
			c := newTestChain(t, chaintest.Config{Validators: 1})
			var refused atomic.Pointer[ccpeer.Block]
			c.apps[0].commit = func(_ context.Context, b ccpeer.Block) error {
				if b.Height == 3 && refused.CompareAndSwap(nil, &b) {
					return fail()
				}
				return nil
			}
			c.limit.Store(5)
			c.start()
			n := c.Nodes[0]
			err := stopped(t, n.Chain)
			if wantError(t, err, nil, errApp.Error()); name == "error" && !errors.Is(err, errApp) || n.Err() != nil || n.Status().Chain != nil {
				t.Errorf("the chain says %v, and the node %v", err, n.Err())
			}
			n.Chain, err = n.StartChain(c.app(0), ccpeer.ChainConfig{Applied: 2})
			must(t, err)
			if c.grow(5); c.block(0, 3).Hash() != refused.Load().Hash() {
				t.Error("block 3 has changed")
			}
		})
	}
}

func TestChainNamesACallbackThatIgnoresItsContextAndStillCloses(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 7})
	hang := func() error { <-t.Context().Done(); return t.Context().Err() }
	c.apps[0].build = func(context.Context, ccpeer.Block) ([]byte, error) { return nil, hang() }
	c.apps[1].verify = func(context.Context, ccpeer.Block) error { return hang() }
	c.start()
	c.limit.Store(1000)
	c.Await("both hang", func() bool {
		return strings.Contains(c.Nodes[0].ChainStatus().Stuck, "Build has not returned") && strings.Contains(c.Nodes[1].ChainStatus().Stuck, "Verify has not returned")
	})
	c.grow(c.Nodes[2].ChainStatus().Height+3, 2, 3, 4, 5, 6)

	must(t, c.Nodes[0].Chain.Close())
	must(t, stopped(t, c.Nodes[0].Chain))
	_, err := c.Nodes[0].StartChain(c.app(0), ccpeer.ChainConfig{})
	wantError(t, err, ccpeer.ErrInvalidInput, "has not returned")
	must(t, c.Nodes[1].Close())
	wantError(t, stopped(t, c.Nodes[1].Chain), ccpeer.ErrClosed, "")
}

func TestChainAndNodeCloseFromInsideACallback(t *testing.T) {
	t.Parallel()
	for _, wholeNode := range []bool{false, true} {
		c, closer, returned := newTestChain(t, chaintest.Config{Validators: 1}), make(chan func() error, 1), make(chan error, 1)
		c.apps[0].commit = func(ctx context.Context, _ ccpeer.Block) error {
			returned <- errors.Join((<-closer)(), ctx.Err())
			return nil
		}
		c.limit.Store(5)
		c.start()
		if wholeNode {
			closer <- c.Nodes[0].Close
		} else {
			closer <- c.Nodes[0].Chain.Close
		}
		wantError(t, <-returned, context.Canceled, "")
		if err := stopped(t, c.Nodes[0].Chain); errors.Is(err, ccpeer.ErrClosed) != wholeNode || !wholeNode && c.block(0, 1).Height != 1 {
			t.Errorf("closing the whole node: %v; the chain says %v", wholeNode, err)
		}
	}
}

func TestChainGoesOnWithoutASlowCommitWhichThenCatchesUp(t *testing.T) {
	t.Parallel()
	c, release := newTestChain(t, chaintest.Config{}), make(chan struct{})
	c.apps[3].commit = func(ctx context.Context, _ ccpeer.Block) error {
		select {
		case <-release:
		case <-ctx.Done():
		}
		return ctx.Err()
	}
	c.start()
	c.grow(40, 0, 1, 2)
	c.awaitStuck(3, "Commit has not returned")
	close(release)
	c.AwaitHeight(40, 3)
	c.Nodes[0].Stop() // so the chain needs its vote
	c.grow(43)
}

func TestChainPaysOnceForAVerifySlowerThanTheTimer(t *testing.T) {
	t.Parallel()
	const timeout, check, blocks = 40 * time.Millisecond, 100 * time.Millisecond, 20
	c := newTestChain(t, chaintest.Config{Timeout: timeout})
	for _, a := range c.apps {
		a.verify = func(ctx context.Context, _ ccpeer.Block) error { return pause(ctx, check) }
	}
	c.start()
	c.grow(blocks)
	// A doubling costs two slots. Two are needed, and a busy machine may need all six.
	if s := c.Nodes[0].ChainStatus(); s.Missed == 0 || s.Missed > 14 || s.Timer < check {
		t.Errorf("%d blocks cost %d slots, and the timer is %v", blocks, s.Missed, s.Timer)
	}
}

func TestChainCarriesTheLargestPayload(t *testing.T) {
	t.Parallel()
	c, largest := newTestChain(t, chaintest.Config{Followers: 1, Timeout: 2 * time.Second}), bytes.Repeat([]byte("four"), ccpeer.MaxBlockSize/4)
	for _, a := range c.apps {
		a.build = func(context.Context, ccpeer.Block) ([]byte, error) { return largest, nil }
	}
	c.start(0, 1, 2, 3)
	c.grow(2)
	c.start(4)
	if c.AwaitHeight(2); !bytes.Equal(c.apps[4].tip.Load().Payload, largest) {
		t.Error("the follower has another payload")
	}
}

func TestChainTellsTheBuilderOfAPayloadThatIsTooLarge(t *testing.T) {
	t.Parallel()
	const says = "4194305 bytes, and the limit is 4194304"
	var logged, mended atomic.Bool
	pipe := logging.NewPipeReader()
	defer pipe.Close()
	go func() {
		for lines := bufio.NewReader(pipe); ; {
			line, err := lines.ReadString('\n')
			if logged.CompareAndSwap(false, strings.Contains(line, says)); err != nil {
				return
			}
		}
	}()
	c := newTestChain(t, chaintest.Config{Validators: 1})
	c.apps[0].build = func(context.Context, ccpeer.Block) ([]byte, error) {
		if mended.Load() {
			return nil, nil
		}
		return make([]byte, ccpeer.MaxBlockSize+1), nil
	}
	warned := func() bool {
		return slices.ContainsFunc(c.Nodes[0].Status().Warnings, func(w string) bool { return strings.Contains(w, says) })
	}
	c.limit.Store(1)
	c.start()
	c.Await("the status and the log say so", func() bool { return warned() && logged.Load() })
	mended.Store(true)
	if c.grow(1); warned() || len(c.block(0, 1).Payload) > 0 {
		t.Error("the warning has stayed, or the payload got through")
	}
}
