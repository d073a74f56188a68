package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"strconv"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const filesDir = "values"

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
	disk vfs.FS
	dir  string
	last uint64 // the highest number in use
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

// write syncs the file, but not its name: see sync.
func (f *files) write(value []byte) (pointer, error) {
	f.last++
	p := pointer{File: f.last, Size: uint32(len(value)), Checksum: crc32.Checksum(value, castagnoli)}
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
