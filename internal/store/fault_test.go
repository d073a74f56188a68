package store

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// Batches of these sizes fill several logs and tables, and the largest go to files.
var lifeSizes = []int{10, 50_000, largeSize, 90_000, 3000, 10, 10, 3000, largeSize, largeSize - 1, 10}

// live runs a store from creation to Close, reopening it halfway, and counts the commits that succeed.
func live(t *testing.T, disk vfs.FS, committed *atomic.Int64) error {
	t.Helper()
	for _, sizes := range [][]int{lifeSizes[:6], lifeSizes[6:]} {
		s, err := OpenFS(disk, testDir, alice)
		if err != nil {
			return err
		}
		for _, size := range sizes {
			if err := s.Commit(numberedBatch(int(committed.Load()), size)); err != nil {
				_, readErr := s.Get(numberedKey(0))
				for _, later := range []error{s.Commit(numberedBatch(0, 1)), readErr, s.Close()} {
					wantError(t, later, err)
				}
				return err
			}
			committed.Add(1)
		}
		if err := s.Close(); err != nil {
			return err
		}
	}
	return nil
}

func wantRecovery(t *testing.T, disk vfs.FS, committed int64, after errorfs.Op) {
	t.Helper()
	if got, err := readBack(t, disk); err != nil || int64(got) < committed {
		t.Errorf("after %+v: %d of %d committed batches, %v", after, got, committed, err)
	}
}

func stride() int64 {
	if testing.Short() {
		return 13
	}
	return 1
}

func TestPowerCutLosesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	var committed, writes atomic.Int64
	var crashing sync.Mutex
	disk := vfs.NewCrashableMem()
	check(t, live(t, errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		crashing.Lock()
		defer crashing.Unlock()
		// Pebble spends a fifth of a second on a torn block of a large record.
		if op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, ".log") && random.IntN(20) > 0 {
			return nil
		}
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && writes.Add(1)%stride() == 0 {
			promised := committed.Load()
			wantRecovery(t, disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: random.IntN(101), RNG: random}), promised, op)
		}
		return nil
	})), &committed))
	t.Logf("%d crash points", writes.Load()/stride())
}

func TestFailureOfAnyWriteIsStickyAndLosesNothing(t *testing.T) {
	for failAt := int64(1); ; failAt += 2*stride() + 1 {
		cause := []error{syscall.ENOSPC, syscall.EIO}[failAt%2]
		var committed, writes atomic.Int64
		var failed errorfs.Op
		disk := vfs.NewCrashableMem()
		err := live(t, errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if mustWork(op) && writes.Add(1) == failAt {
				failed = op
				return cause
			}
			return nil
		})), &committed)
		if writes.Load() < failAt {
			check(t, err)
			return
		}
		if !errors.Is(err, cause) {
			t.Fatalf("%+v failed with %q, and the store said %v", failed, cause, err)
		}
		wantRecovery(t, disk.CrashClone(vfs.CrashCloneCfg{}), committed.Load(), failed)
		wantRecovery(t, disk, committed.Load(), failed)
	}
}

func mustWork(op errorfs.Op) bool {
	return op.Kind.ReadOrWrite() == errorfs.OpIsWrite && !slices.Contains([]errorfs.OpKind{errorfs.OpFilePreallocate, errorfs.OpFileClose, errorfs.OpLink}, op.Kind)
}

func TestFullDiskSaysSo(t *testing.T) {
	full := &errorfs.Toggle{Injector: errorfs.InjectorFunc(func(errorfs.Op) error { return syscall.ENOSPC })}
	s := mustOpen(t, errorfs.Wrap(vfs.NewMem(), full))
	full.On()
	err := s.Commit(numberedBatch(0, 4<<20))
	wantError(t, err, ErrDisk)
	if !strings.Contains(err.Error(), "free some space") {
		t.Errorf("%q does not say what to do", err)
	}
}

func TestUnreadableTablesStopTheEngine(t *testing.T) {
	s := mustOpen(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt && strings.HasSuffix(op.Path, ".sst") {
			return syscall.EIO
		}
		return nil
	})))
	testkit.Eventually(t, "background work to fail", func() bool { return s.Commit(numberedBatch(0, largeSize-1)) != nil })
	testkit.Eventually(t, "the engine to stop retrying", func() bool {
		s.admission.Lock()
		defer s.admission.Unlock()
		return s.closed
	})
	wantError(t, s.Close(), syscall.EIO)
}
