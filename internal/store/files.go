package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"slices"
	"strconv"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	filesDir  = "values"
	maxRecent = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A pointer says which file ends with a value.
type pointer struct {
	File         uint64
	Offset, Size uint32
	Checksum     uint32
}

func (p pointer) encode() []byte {
	encoded, _ := binary.Append(nil, binary.BigEndian, p) // its size is fixed
	return encoded
}

func decodePointer(encoded []byte) (p pointer, err error) {
	if n, err := binary.Decode(encoded, binary.BigEndian, &p); err != nil || n != len(encoded) {
		return p, damage("the place of a large value has %d bytes", len(encoded))
	}
	return p, nil
}

// files is a directory of numbered files, which never change once they are written.
type files struct {
	disk   vfs.FS
	dir    string
	last   uint64    // the highest number in use
	recent []pointer // the last few that were written whole
}

func (f *files) path(number uint64) string {
	return f.disk.PathJoin(f.dir, strconv.FormatUint(number, 10))
}

// list returns the files that there are, and numbers new ones after them.
func (f *files) list() (map[uint64]bool, error) {
	names, err := f.disk.List(f.dir)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	found := make(map[uint64]bool, len(names))
	for _, name := range names {
		if number, err := strconv.ParseUint(name, 10, 64); err == nil {
			found[number], f.last = true, max(f.last, number)
		}
	}
	return found, err
}

// write syncs the file, but not its name: see sync. A block is stored with the vote
// for it and then its payload by height, so it links to a recent file if it can.
func (f *files) write(value []byte) (pointer, error) {
	f.last++
	p := pointer{File: f.last, Size: uint32(len(value)), Checksum: crc32.Checksum(value, castagnoli)}
	for _, earlier := range f.recent {
		if f.endsWith(earlier, value) && f.disk.Link(f.path(earlier.File), f.path(p.File)) == nil {
			p.Offset = earlier.Size - p.Size
			return p, nil
		}
	}
	f.recent = append(f.recent[max(0, len(f.recent)+1-maxRecent):], p)
	if err := makeDir(f.disk, f.dir); err != nil {
		return p, err
	}
	file, err := f.disk.Create(f.path(p.File), vfs.WriteCategoryUnspecified)
	if err != nil {
		return p, err
	}
	_, err = file.Write(value)
	return p, errors.Join(err, file.Sync(), file.Close())
}

// endsWith reports whether a file is a value after a short beginning. One that cannot be read is not.
func (f *files) endsWith(whole pointer, value []byte) bool {
	offset := int64(whole.Size) - int64(len(value))
	if offset < 0 || offset > largeSize/2 {
		return false
	}
	file, err := f.disk.Open(f.path(whole.File))
	if err != nil {
		return false
	}
	defer file.Close()
	stored := make([]byte, 32<<10)
	for chunk := range slices.Chunk(value, len(stored)) {
		n, _ := file.ReadAt(stored[:len(chunk)], offset)
		if offset += int64(n); !bytes.Equal(stored[:n], chunk) {
			return false
		}
	}
	return true
}

func (f *files) sync() error { return syncDir(f.disk, f.dir) }

func (f *files) read(p pointer) ([]byte, error) {
	file, err := f.disk.Open(f.path(p.File))
	if err != nil {
		return nil, damageUnlessIO(err)
	}
	defer file.Close()
	value := make([]byte, p.Size)
	if n, err := file.ReadAt(value, int64(p.Offset)); n < len(value) {
		return nil, damageUnlessIO(&fs.PathError{Op: "read", Path: f.path(p.File), Err: err})
	}
	if crc32.Checksum(value, castagnoli) != p.Checksum {
		return nil, damage("the file %s is garbled", f.path(p.File))
	}
	return value, nil
}
