package store

import (
	"errors"
	"io"
	"math/rand/v2"
	"path"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

func readFile(t *testing.T, disk vfs.FS, name string) []byte {
	t.Helper()
	file, err := disk.Open(path.Join(testDir, name))
	check(t, err)
	defer file.Close()
	data, err := io.ReadAll(file)
	check(t, err)
	return data
}

func writeFile(t *testing.T, disk vfs.FS, name string, data []byte) {
	t.Helper()
	file, err := disk.Create(path.Join(testDir, name), vfs.WriteCategoryUnspecified)
	check(t, err)
	_, err = file.Write(data)
	check(t, errors.Join(err, file.Close()))
}

// filesNamed returns the names in the store's directory that match pattern, oldest first.
func filesNamed(t *testing.T, disk vfs.FS, pattern string) []string {
	t.Helper()
	names, err := disk.List(testDir)
	check(t, err)
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { ok, _ := path.Match(pattern, name); return !ok })
}

func newest(t *testing.T, disk vfs.FS, pattern string) string {
	t.Helper()
	names := filesNamed(t, disk, pattern)
	return names[len(names)-1]
}

// killed returns the disk as the death of the process would leave it.
func killed(disk *vfs.MemFS) *vfs.MemFS {
	return disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(0, 0))})
}

const historyLength = 30

// history returns an open store with its older batches in tables and its newer ones in the log.
func history(t *testing.T) (*Store, *vfs.MemFS) {
	t.Helper()
	disk := vfs.NewCrashableMem()
	s := mustOpen(t, disk)
	for n := range historyLength {
		check(t, s.Commit(numberedBatch(n, 100)))
		if n == historyLength/2 {
			check(t, s.db.Flush())
		}
	}
	return s, disk
}

// readBack opens the store and reads all of it.
func readBack(t *testing.T, disk vfs.FS) (int, error) {
	t.Helper()
	s, err := OpenFS(disk, testDir, alice)
	if err != nil {
		return 0, err
	}
	defer s.Close()
	return countBatches(t, s)
}

func TestDamageIsAnErrorEveryTime(t *testing.T) {
	flip := func(at func(size int) int) func([]byte) []byte {
		return func(data []byte) []byte { data[at(len(data))] ^= 0x10; return data }
	}
	middle, lastRecord := flip(func(size int) int { return size / 2 }), flip(func(size int) int { return size - 30 })
	halve := func(data []byte) []byte { return data[:len(data)/2] }
	cases := []struct {
		name, pattern string
		edit          func([]byte) []byte // nil deletes the file
	}{
		{"middle of the log", "*.log", middle},
		{"last record of the log", "*.log", lastRecord},
		{"log cut short", "*.log", halve},
		{"log deleted", "*.log", nil},
		{"middle of a table", "*.sst", middle},
		{"table cut short", "*.sst", halve},
		{"table deleted", "*.sst", nil},
		{"middle of the manifest", "MANIFEST-*", middle},
		{"last record of the manifest", "MANIFEST-*", lastRecord},
		{"manifest deleted", "MANIFEST-*", nil},
		{"manifest's marker deleted", "marker.manifest.*", nil},
		{"middle of the label", labelName, middle},
		{"label deleted", labelName, nil},
	}
	s, live := history(t)
	afterKill := killed(live)
	check(t, s.Close())
	for ending, ended := range map[string]*vfs.MemFS{"kill": afterKill, "close and power cut": live.CrashClone(vfs.CrashCloneCfg{})} {
		for _, c := range cases {
			t.Run(ending+"/"+c.name, func(t *testing.T) {
				disk := killed(ended)
				// Pebble keeps the flushed log for reuse, and would recover from it.
				check(t, disk.Remove(path.Join(testDir, filesNamed(t, disk, "*.log")[0])))
				if name := newest(t, disk, c.pattern); c.edit == nil {
					check(t, disk.Remove(path.Join(testDir, name)))
				} else {
					writeFile(t, disk, name, c.edit(readFile(t, disk, name)))
				}
				for range 2 {
					_, err := readBack(t, disk)
					wantError(t, err, ErrCorrupt)
				}
			})
		}
	}
}

func TestNoFlippedBitLosesAWriteSilently(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	s, sound := history(t)
	check(t, s.Close())
	for _, name := range filesNamed(t, sound, "*") {
		data := readFile(t, sound, name)
		for range min(len(data), 20) {
			disk, at := killed(sound), random.IntN(len(data))
			flipped := slices.Clone(data)
			flipped[at] ^= 1 << random.IntN(8)
			writeFile(t, disk, name, flipped)
			if got, err := readBack(t, disk); err == nil && got != historyLength {
				t.Errorf("%s, byte %d: %d of %d batches and no error", name, at, got, historyLength)
			}
		}
	}
}

func TestTornTailRecovers(t *testing.T) {
	s, live := history(t)
	before, log := killed(live), newest(t, live, "*.log")
	synced := len(readFile(t, live, log))
	check(t, s.Commit(numberedBatch(historyLength, 40_000)))
	whole := readFile(t, live, log)
	for _, end := range []int{synced + 1, synced + 30, synced + 50_000, len(whole) - 1} {
		disk := killed(before)
		writeFile(t, disk, log, slices.Clone(whole[:end]))
		recovered := mustOpen(t, disk)
		if got, err := countBatches(t, recovered); err != nil || got != historyLength {
			t.Fatalf("log torn at byte %d: %d batches, %v", end, got, err)
		}
		check(t, recovered.Commit(numberedBatch(historyLength, 1)))
	}
}
