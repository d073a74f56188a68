package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/goleak"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const testDir = "home/data"

var alice = Identity{Network: [32]byte{1}, Key: []byte("alice")}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %q", got, want)
	}
}

func mustOpen(t testing.TB, disk vfs.FS) *Store {
	t.Helper()
	s, err := OpenFS(disk, testDir, alice)
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func set(key, value string) wire.Write { return wire.Write{Key: []byte(key), Value: []byte(value)} }

func numberedKey(n int) []byte { return binary.BigEndian.AppendUint64([]byte("n"), uint64(n)) }

// numberedBatch is the nth batch of a history that countBatches can check.
func numberedBatch(n, size int) []wire.Write {
	value := bytes.Repeat([]byte{byte(n + 1)}, size)
	return []wire.Write{{Key: numberedKey(2 * n), Value: value}, {Key: numberedKey(2*n + 1), Value: value}}
}

// countBatches fails the test unless s holds whole numbered batches from 0 on, or says that it cannot read them.
func countBatches(t testing.TB, s *Store) (int, error) {
	t.Helper()
	keys := 0
	err := s.Scan([]byte("n"), func(key, value []byte) error {
		if !bytes.Equal(key, numberedKey(keys)) || bytes.Count(value, []byte{byte(keys/2 + 1)}) != len(value) {
			t.Errorf("entry %d has key %x or a wrong value", keys, key)
		}
		keys++
		return nil
	})
	if err == nil && keys%2 != 0 {
		t.Error("half a batch was stored")
	}
	return keys / 2, err
}

func contents(t *testing.T, s *Store, prefix string) (entries []string) {
	t.Helper()
	check(t, s.Scan([]byte(prefix), func(key, value []byte) error {
		entries = append(entries, fmt.Sprintf("%s=%s", key, value))
		return nil
	}))
	return entries
}

func TestWritesApplyInOrderAndOutlastClose(t *testing.T) {
	disk := vfs.NewMem()
	s := mustOpen(t, disk)
	check(t, s.Commit([]wire.Write{set("a1", "x"), set("a2", "x"), set("a3", "x"), set("b", ""), set("\xff\xff", "y")}))
	check(t, s.Commit([]wire.Write{{Key: []byte("a1"), End: []byte("a3")}, set("a2", "z"), {Key: []byte("z"), End: []byte("a")}}))
	check(t, s.Close())

	s = mustOpen(t, disk)
	for prefix, want := range map[string][]string{
		"":     {"a2=z", "a3=x", "b=", "\xff\xff=y"},
		"a":    {"a2=z", "a3=x"},
		"\xff": {"\xff\xff=y"},
		"\x00": nil,
	} {
		if got := contents(t, s, prefix); !slices.Equal(got, want) {
			t.Errorf("prefix %q: got %q, want %q", prefix, got, want)
		}
	}
	for key, want := range map[string][]byte{"a1": nil, "a2": []byte("z"), "b": {}, string(lastCommitKey): nil} {
		got, err := s.Get([]byte(key))
		if err != nil || !bytes.Equal(got, want) || (got == nil) != (want == nil) {
			t.Errorf("Get(%q) = %#v, %v; want %#v", key, got, err, want)
		}
	}
}

func TestReservedKeyRefusesTheWholeBatch(t *testing.T) {
	s := mustOpen(t, vfs.NewMem())
	for _, bad := range []wire.Write{set("", "x"), set("\x00last", "x"), {Key: []byte{0}, End: []byte{9}}} {
		if s.Commit([]wire.Write{set("a", "x"), bad}) == nil {
			t.Errorf("wrote key %q", bad.Key)
		}
	}
	if got := contents(t, s, ""); got != nil {
		t.Errorf("refused batches left %q", got)
	}
}

func TestVisitorErrorEndsOnlyTheScan(t *testing.T) {
	s := mustOpen(t, vfs.NewMem())
	check(t, s.Commit(numberedBatch(0, 1)))
	enough, visits := errors.New("enough"), 0
	wantError(t, s.Scan(nil, func(_, _ []byte) error { visits++; return enough }), enough)
	if visits != 1 {
		t.Errorf("%d visits", visits)
	}
	check(t, s.Commit(numberedBatch(1, 1)))
}

func TestCloseRacesWithCalls(t *testing.T) {
	disk := vfs.NewMem()
	s := mustOpen(t, disk)
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			var err error
			for err == nil {
				if err = s.Commit([]wire.Write{set("k", "v")}); err == nil {
					_, err = s.Get([]byte("k"))
				}
			}
			if !errors.Is(err, ErrClosed) {
				t.Error(err)
			}
		})
	}
	testkit.Eventually(t, "a commit", func() bool { value, _ := s.Get([]byte("k")); return value != nil })
	check(t, s.Close())
	check(t, s.Close())
	callers.Wait()
	mustOpen(t, disk)
}

func TestRunsInVirtualTime(t *testing.T) {
	for range 2 {
		synctest.Test(t, func(t *testing.T) {
			s, err := OpenMemory()
			check(t, err)
			defer s.Close()
			for n := range 8 {
				check(t, s.Commit(numberedBatch(n, 1<<19)))
			}
			if got, err := countBatches(t, s); got != 8 {
				t.Fatalf("read %d batches: %v", got, err)
			}
		})
	}
}

// window writes batches of 1,000 small values and keeps the newest 20 batches.
func window(n int) []wire.Write {
	const perBatch, kept = 1000, 20
	writes := make([]wire.Write, perBatch, perBatch+1)
	value := make([]byte, 100)
	for i := range writes {
		writes[i] = wire.Write{Key: numberedKey(n*perBatch + i), Value: value}
	}
	if n > kept && n%kept == 0 {
		writes = append(writes, wire.Write{Key: numberedKey(0), End: numberedKey((n - kept) * perBatch)})
	}
	return writes
}

func TestDiskStaysFlatUnderRetention(t *testing.T) {
	if testing.Short() {
		t.Skip("writes 110 MB")
	}
	s := mustOpen(t, vfs.NewMem())
	for n := range 1000 {
		check(t, s.Commit(window(n)))
	}
	testkit.Eventually(t, "deleted data to leave the disk", func() bool { return s.db.Metrics().DiskSpaceUsage() < 40<<20 })
}

func BenchmarkCommit1000(b *testing.B) {
	s, err := Open(b.TempDir(), alice)
	check(b, err)
	defer s.Close()
	for n := 0; b.Loop(); n++ {
		check(b, s.Commit(window(n)))
	}
	b.ReportMetric(float64(s.db.Metrics().DiskSpaceUsage())/(1<<20), "disk-MB")
}
