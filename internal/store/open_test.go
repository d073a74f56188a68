package store

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestSecondOpenerIsRefused(t *testing.T) {
	const dirVariable = "CCPEER_TEST_HELD_DIR"
	if dir := os.Getenv(dirVariable); dir != "" {
		_, err := Open(dir, alice)
		wantError(t, err, ErrLocked)
		return
	}
	dir := filepath.Join(t.TempDir(), "new", "data")
	s, err := Open(dir, alice)
	check(t, err)
	alias := filepath.Join(t.TempDir(), "alias")
	check(t, os.Symlink(dir, alias))
	for _, name := range []string{dir, alias} {
		_, err = Open(name, alice)
		wantError(t, err, ErrLocked)
	}

	second := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	second.Env = append(os.Environ(), dirVariable+"="+dir)
	if output, err := second.CombinedOutput(); err != nil {
		t.Errorf("second process: %v\n%s", err, output)
	}

	check(t, s.Close())
	s, err = Open(dir, alice)
	check(t, err)
	check(t, s.Close())
}

func TestForeignDirectoryIsRefused(t *testing.T) {
	disk := vfs.NewMem()
	check(t, mustOpen(t, disk).Close())
	for hint, id := range map[string]Identity{
		"network 01":      {Network: [32]byte{2}, Key: alice.Key},
		"not key 626f62":  {Network: alice.Network, Key: []byte("bob")},
		"not an observer": {Network: alice.Network},
	} {
		_, err := OpenFS(disk, testDir, id)
		wantError(t, err, ErrForeign)
		if !strings.Contains(err.Error(), hint) {
			t.Errorf("%q does not say %q", err, hint)
		}
	}
	mustOpen(t, disk)
}

func TestOtherFormatVersionIsRefused(t *testing.T) {
	disk := vfs.NewMem()
	check(t, mustOpen(t, disk).Close())
	future := binary.BigEndian.AppendUint16([]byte(labelMagic), formatVersion+1)
	writeFile(t, disk, labelName, binary.BigEndian.AppendUint32(future, crc32.ChecksumIEEE(future)))
	_, err := OpenFS(disk, testDir, alice)
	wantError(t, err, ErrVersion)
}

func FuzzDecodeLabel(f *testing.F) {
	whole := label{alice, 7, true}.encode(nil)
	for _, end := range []int{0, len(labelMagic), len(labelMagic) + 9, len(whole) - crc32.Size} {
		f.Add(whole[:end])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = decodeLabel(body)
		data := binary.BigEndian.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body))
		if l, err := decodeLabel(data); err == nil && !bytes.Equal(l.encode(nil), data) {
			t.Fatalf("%x decodes to %+v, which encodes differently", data, l)
		}
	})
}
