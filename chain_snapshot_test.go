package ccpeer_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"iter"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
)

var snapshotMiB = flag.Int("snapshot-mib", 0, "restore a snapshot of this size, and report the heap")

// snapshotApp has a snapshot of every tenth height. Its root is its height, unless it has taken a false chunk.
type snapshotApp struct {
	*testApp
	chunks, chunkSize int
	lies              bool
	// taking, if set, runs with each chunk of a Restore.
	taking func(ctx context.Context, index int) error

	spoiled          atomic.Bool
	served, restores atomic.Int64
}

type snapshotGovernor struct{ *snapshotApp }

func (g snapshotGovernor) Committee(ctx context.Context) ([]config.Member, error) {
	return testGovernor{g.testApp}.Committee(ctx)
}

func (a *snapshotApp) StateRoot(context.Context) ([]byte, error) {
	return fmt.Append(nil, a.height.Load(), a.spoiled.Load()), nil
}

func (a *snapshotApp) Snapshots(context.Context) ([]ccpeer.Snapshot, error) {
	return []ccpeer.Snapshot{{Height: a.height.Load() / 10 * 10, Chunks: a.chunks, Meta: []byte("format 1")}}, nil
}

func (a *snapshotApp) chunk(height uint64, index int) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint64(nil, height<<32|uint64(index)), a.chunkSize/8)
}

func (a *snapshotApp) Chunk(_ context.Context, s ccpeer.Snapshot, index int) ([]byte, error) {
	a.served.Add(1)
	if a.lies {
		return []byte("junk"), nil
	}
	return a.chunk(s.Height, index), nil
}

func (a *snapshotApp) Restore(ctx context.Context, s ccpeer.Snapshot, chunks iter.Seq2[[]byte, error]) error {
	defer a.enter("Restore", &a.calls)()
	a.restores.Add(1)
	a.height.Store(s.Height)
	a.spoiled.Store(true)
	index, whole := 0, string(s.Meta) == "format 1"
	for chunk, err := range chunks {
		if err == nil && a.taking != nil {
			err = a.taking(ctx, index)
		}
		if err != nil {
			return err
		}
		whole = whole && bytes.Equal(chunk, a.chunk(s.Height, index))
		index++
	}
	a.spoiled.Store(!whole || index != a.chunks)
	return nil
}

// newSnapshotChain starts three validators that have changed twice and keep few blocks, beside a follower that has not started.
func newSnapshotChain(t *testing.T, chunks, chunkSize int) (*testChain, []*snapshotApp) {
	c := newTestChain(t, chaintest.Config{Validators: 3, Followers: 1, ChainVersion: 2, Options: []ccpeer.Option{ccpeer.WithRetention(16)}})
	c.rotate(8, []int{0, 1, 2}, []int{0, 1}, []int{0, 1, 2})
	var apps []*snapshotApp
	for _, a := range c.apps {
		apps = append(apps, &snapshotApp{testApp: a, chunks: chunks, chunkSize: chunkSize})
	}
	c.Nodes[3].Config.StateSync = true
	return c, apps
}

func (c *testChain) startSnapshotters(apps []*snapshotApp, nodes ...int) {
	c.Start(func(n *chaintest.Node) ccpeer.App { return snapshotGovernor{apps[n.Index]} }, nodes...)
}

func TestStateSyncTakesChunksFromSeveralPeersAndThenBlocks(t *testing.T) {
	t.Parallel()
	c, apps := newSnapshotChain(t, 300, 1<<10)
	servers := func() (count int64) {
		for _, a := range apps {
			count += min(a.served.Load(), 1)
		}
		return count
	}
	apps[3].taking = func(ctx context.Context, _ int) error {
		if servers() < 3 { // The last peer may not have made its offer yet.
			return pause(ctx, 100*time.Millisecond)
		}
		return nil
	}
	c.startSnapshotters(apps, 3)
	c.awaitStuck(3, "waits for a good snapshot")
	c.Nodes[3].Stop()
	c.startSnapshotters(apps, 0, 1, 2)
	c.grow(45)
	c.startSnapshotters(apps, 3)
	c.grow(48)
	if restores := apps[3].restores.Load(); restores != 1 || servers() != 3 {
		t.Errorf("it restored %d times, from the chunks of %d peers", restores, servers())
	}
	_, err := c.Nodes[3].Chain.Block(t.Context(), 39)
	wantError(t, err, ccpeer.ErrPruned, "does not keep block 39")
	c.Await("the joiner can prove its state", func() bool { return c.Nodes[3].ChainStatus().StateCertified >= 48 })

	c.Nodes[3].Stop()
	c.Nodes[3].Start(snapshotGovernor{apps[3]}, 48)
	c.grow(52)
	if apps[3].restores.Load() != 1 {
		t.Error("an application that had state was restored again")
	}
}

func TestStateSyncOutlastsPeersThatLie(t *testing.T) {
	t.Parallel()
	c, apps := newSnapshotChain(t, 20, 64)
	apps[0].lies = true
	apps[1].lies = true
	c.startSnapshotters(apps, 0, 1, 2)
	c.grow(45)
	c.Partition([]int{0, 1, 2}, []int{0, 1, 3})
	c.startSnapshotters(apps, 3)
	c.awaitWord(3, "is certified; state sync tries again")
	c.Heal()
	c.grow(48)
}

func TestStateSyncBeginsAgainAfterACrashMidway(t *testing.T) {
	t.Parallel()
	c, apps := newSnapshotChain(t, 20, 64)
	var crashed atomic.Bool
	apps[3].taking = func(ctx context.Context, index int) error {
		if index == 10 && !crashed.Load() {
			<-ctx.Done()
		}
		return ctx.Err()
	}
	c.startSnapshotters(apps, 0, 1, 2)
	c.grow(45)
	c.startSnapshotters(apps, 3)
	c.awaitWord(3, "11 of 20 chunks")
	c.Nodes[3].Stop()
	crashed.Store(true)
	c.Await("the call has returned", func() bool { return apps[3].calls.Load() == 0 })
	c.Nodes[3].Start(snapshotGovernor{apps[3]}, apps[3].height.Load()) // The half-restored state claims the snapshot's height.
	c.grow(48)
}

func TestStateSyncSaysWhatItNeeds(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Validators: 1})
	c.start()
	must(t, c.Nodes[0].Chain.Close())
	c.Await("the last call has returned", func() bool { return c.apps[0].calls.Load() == 0 })
	_, err := c.Nodes[0].StartChain(c.app(0), ccpeer.ChainConfig{StateSync: true})
	wantError(t, err, ccpeer.ErrInvalidInput, "both a Snapshotter and Stateful")
	c.Await("version 1 is refused", func() bool {
		_, err = c.Nodes[0].StartChain(&snapshotApp{testApp: c.apps[0]}, ccpeer.ChainConfig{StateSync: true})
		return errors.Is(err, ccpeer.ErrUnsupported)
	})
}

// This is a measurement: go test -run LargeSnapshot -snapshot-mib 2048 -v .
func TestStateSyncOfALargeSnapshot(t *testing.T) {
	if *snapshotMiB == 0 {
		t.Skip("give -snapshot-mib")
	}
	const chunkMiB = 8
	c, apps := newSnapshotChain(t, *snapshotMiB/chunkMiB, chunkMiB<<20)
	var peak uint64
	apps[3].taking = func(_ context.Context, index int) error {
		if index%8 == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			peak = max(peak, stats.HeapAlloc)
		}
		return nil
	}
	c.startSnapshotters(apps, 0, 1, 2)
	c.grow(45)
	c.startSnapshotters(apps, 3)
	for apps[3].spoiled.Load() || apps[3].height.Load() == 0 {
		must(t, pause(t.Context(), time.Second))
	}
	c.grow(48)
	t.Logf("the live heap of all four nodes reached %d MiB, in %d attempts", peak>>20, apps[3].restores.Load())
	if peak > 512<<20 {
		t.Error("the heap grows with the snapshot")
	}
}
