package orderedlog

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// grown returns a log with one entry in each block up to a height.
func grown(t *testing.T, path string, height uint64) *app {
	t.Helper()
	history, state, err := openHistory(path)
	check(t, err)
	t.Cleanup(func() { check(t, history.close()) })
	a := &app{state: state, history: history}
	for state.Height < height {
		state.Height++
		state.Append([]byte{byte(state.Height)})
		check(t, a.advance(state))
	}
	return a
}

func TestATornStateFallsBackToTheOneBefore(t *testing.T) {
	path := filepath.Join(t.TempDir(), "states")
	const height = keptStates + 5
	want := grown(t, path, height-1).current()
	grown(t, path, height)
	whole, err := os.ReadFile(path)
	check(t, err)
	for i := range int64(recordSize) {
		torn := slices.Clone(whole)
		torn[offsetOf(height)+i] ^= 1
		check(t, os.WriteFile(path, torn, 0o600))
		if got := grown(t, path, 0).current(); got != want {
			t.Fatalf("with byte %d changed, the log resumes at %+v", i, got)
		}
	}
}

func TestOnlyTheCertifiedSnapshotIsRestored(t *testing.T) {
	source := grown(t, filepath.Join(t.TempDir(), "states"), 300)
	offers, err := source.Snapshots(t.Context())
	check(t, err)
	if len(offers) != 3 || offers[0].Height != 300 || offers[2].Height != 256 {
		t.Fatalf("it offers %v", offers)
	}
	path := filepath.Join(t.TempDir(), "states")
	joiner := grown(t, path, 0)
	restore := func(from ccpeer.Snapshot) error {
		certified := ccpeer.Snapshot{Height: 300, Chunks: 1, Root: source.current().Root()}
		return joiner.Restore(t.Context(), certified, func(yield func([]byte, error) bool) { yield(source.Chunk(t.Context(), from, 0)) })
	}
	if restore(offers[1]) == nil || restore(ccpeer.Snapshot{Height: 301}) == nil || grown(t, path, 0).current() != (State{}) {
		t.Error("it took a false snapshot")
	}
	check(t, restore(offers[0]))
	if got := grown(t, path, 0).current(); got != source.current() {
		t.Errorf("after a restart it has %+v, want %+v", got, source.current())
	}
}
