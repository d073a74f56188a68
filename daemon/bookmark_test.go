package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestABookmarkIsReadBackBlankOrRefused(t *testing.T) {
	dir := t.TempDir()
	open := func(stored string) (*bookmark, error) {
		check(t, os.WriteFile(filepath.Join(dir, bookmarkFile), []byte(stored), 0o600))
		return openBookmark(dir)
	}
	for stored, want := range map[string]uint64{"": 0, "\x00\x00": 0, "1 00000000000000000019\n": 19, "1 18446744073709551615\n": 1<<64 - 1} {
		if b, err := open(stored); err != nil || b.get() != want {
			t.Errorf("%q gives %+v, %v", stored, b, err)
		}
	}
	for _, stored := range []string{"2 00000000000000000019\n", "1 x\n", "19\n"} {
		if _, err := open(stored); err == nil || !strings.Contains(err.Error(), "--after") {
			t.Errorf("%q gives %v", stored, err)
		}
	}
}
