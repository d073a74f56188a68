package store

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func valueFiles(disk vfs.FS) []string {
	names, _ := disk.List(path.Join(testDir, filesDir))
	return names
}

func randomWrite(random *rand.Rand) wire.Write {
	key := func() []byte { return []byte{byte('a' + random.IntN(6))} }
	switch size := []int{-2, -1, 0, 1, largeSize - 1, largeSize, largeSize, largeSize + 9}[random.IntN(8)]; size {
	case -2:
		return wire.Write{Key: key(), End: key()}
	case -1:
		k := key()
		return wire.Write{Key: k, End: []byte{k[0], 0}}
	default:
		return wire.Write{Key: key(), Value: bytes.Repeat([]byte{byte(random.IntN(3))}, size)}
	}
}

func applyTo(model map[string][]byte, w wire.Write) {
	if w.End == nil {
		model[string(w.Key)] = w.Value
	}
	maps.DeleteFunc(model, func(key string, _ []byte) bool { return key >= string(w.Key) && key < string(w.End) })
}

func TestValuesOfAnySizeActLikeAMapAndLeaveNoFile(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	disk, model := vfs.NewCrashableMem(), map[string][]byte{}
	s := mustOpen(t, disk)
	for round := range 150 {
		writes := make([]wire.Write, 1+random.IntN(4))
		for i := range writes {
			writes[i] = randomWrite(random)
			applyTo(model, writes[i])
		}
		check(t, s.Commit(writes))
		if random.IntN(15) == 0 {
			disk = disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: random.IntN(101), RNG: random})
			s = mustOpen(t, disk)
		}
		found := map[string][]byte{}
		check(t, s.Scan(nil, func(key, value []byte) error {
			got, err := s.Get(key)
			if found[string(key)] = slices.Clone(value); got == nil || !bytes.Equal(got, value) {
				t.Errorf("round %d: Get and Scan differ on %q", round, key)
			}
			return err
		}))
		if !maps.EqualFunc(found, model, bytes.Equal) {
			t.Fatalf("round %d: the store differs from a map", round)
		}
	}
	check(t, s.Commit([]wire.Write{{Key: []byte("a"), End: []byte("z")}}))
	testkit.Eventually(t, "the files to be removed", func() bool { return len(valueFiles(disk)) == 0 })
}

func TestTheEndOfARecentValueIsNotWrittenAgainIfLinksWork(t *testing.T) {
	payload := bytes.Repeat([]byte("payload"), largeSize)
	other := append(slices.Clone(payload[:len(payload)-1]), '!')
	for linkErr, want := range map[error]int64{nil: 2, syscall.EPERM: 3} {
		var created atomic.Int64
		s := mustOpen(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind == errorfs.OpLink {
				return linkErr
			}
			if op.Kind == errorfs.OpCreate && strings.Contains(op.Path, filesDir) {
				created.Add(1)
			}
			return nil
		})))
		check(t, s.Commit([]wire.Write{set("a", "header"+string(payload))}))
		check(t, s.Commit([]wire.Write{set("b", string(payload)), set("c", string(other)), {Key: []byte("a"), End: []byte("b")}}))
		if got := contents(t, s, ""); created.Load() != want || !slices.Equal(got, []string{"b=" + string(payload), "c=" + string(other)}) {
			t.Errorf("with links failing by %v: %d files for %d values, not %d, or a wrong value", linkErr, created.Load(), len(got), want)
		}
	}
}

// Under the race detector, Pebble's memory files spoil what they are given.
func TestCommitLeavesALargeValueAsItWas(t *testing.T) {
	writes := numberedBatch(0, largeSize)
	check(t, mustOpen(t, vfs.NewMem()).Commit(writes))
	if !bytes.Equal(writes[0].Value, numberedBatch(0, largeSize)[0].Value) {
		t.Error("the caller's value has changed")
	}
}

func TestDamageToALargeValueIsAnError(t *testing.T) {
	for name, edit := range map[string]func([]byte) []byte{
		"a flipped bit": func(data []byte) []byte { data[len(data)/2] ^= 1; return data },
		"cut short":     func(data []byte) []byte { return data[:len(data)-1] },
		"deleted":       nil,
	} {
		t.Run(name, func(t *testing.T) {
			disk := vfs.NewMem()
			s := mustOpen(t, disk)
			check(t, s.Commit(numberedBatch(0, largeSize)))
			check(t, s.Close())
			if file := path.Join(filesDir, valueFiles(disk)[0]); edit == nil {
				check(t, disk.Remove(path.Join(testDir, file)))
			} else {
				writeFile(t, disk, file, edit(readFile(t, disk, file)))
			}
			_, err := readBack(t, disk)
			wantError(t, err, ErrCorrupt)
		})
	}
}

func TestReadingALargeValueWhileItIsReplacedIsNoDamage(t *testing.T) {
	disk := vfs.NewMem()
	disk.UseWindowsSemantics(true) // an open file cannot be removed
	s, key := mustOpen(t, disk), []byte("k")
	var writer sync.WaitGroup
	defer writer.Wait()
	done := make(chan error, 1)
	writer.Go(func() {
		var err error
		for i := 0; i < 300 && err == nil; i++ {
			err = s.Commit([]wire.Write{{Key: key, Value: bytes.Repeat(fmt.Append(nil, i%3), largeSize)}})
			if i%2 == 0 && err == nil {
				err = s.Commit([]wire.Write{{Key: key, End: []byte("l")}})
			}
		}
		done <- err
	})
	for len(done) == 0 {
		if value, err := s.Get(key); err != nil || value != nil && len(value) != largeSize {
			t.Fatalf("read %d bytes, %v", len(value), err)
		}
	}
	check(t, <-done)
}

func TestDirectoryKeepsTheFirstVersionUntilItHasFiles(t *testing.T) {
	disk := vfs.NewCrashableMem()
	for _, step := range []struct{ size, version int }{{largeSize - 1, 1}, {largeSize, 2}, {1, 2}} {
		check(t, mustOpen(t, disk).Commit(numberedBatch(0, step.size)))
		disk = disk.CrashClone(vfs.CrashCloneCfg{})
		if got := readFile(t, disk, labelName)[len(labelMagic)+1]; int(got) != step.version {
			t.Errorf("after a value of %d bytes the version is %d, not %d", step.size, got, step.version)
		}
	}
}
