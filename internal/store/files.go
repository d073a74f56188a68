package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"slices"
	"strconv"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	filesDir    = "values"
	maxRecent   = 4
	scratchSize = 256 << 10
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
	disk    vfs.FS
	dir     string
	last    uint64    // the highest number in use
	recent  []pointer // the last few that were written whole
	scratch []byte

	// reading is held from looking up a file's number until it has been read, and keeps it
	// from being removed, which Windows refuses meanwhile. So readers need one descriptor.
	reading sync.Mutex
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
	if f.last++; f.scratch == nil {
		f.scratch = make([]byte, scratchSize)
	}
	p := pointer{File: f.last, Size: uint32(len(value)), Checksum: crc32.Checksum(value, castagnoli)}
	for _, earlier := range f.recent {
		if f.link(earlier, p.File, value) {
			p.Offset = earlier.Size - p.Size
			return p, nil
		}
	}
	f.recent = append(f.recent[max(0, len(f.recent)+1-maxRecent):], p)
	return p, f.create(p.File, value)
}

func (f *files) create(number uint64, value []byte) error {
	if err := makeDir(f.disk, f.dir); err != nil {
		return err
	}
	file, err := f.disk.Create(f.path(number), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	for len(value) > 0 && err == nil {
		n := copy(f.scratch, value) // a vfs.File may change what it is given
		_, err = file.Write(f.scratch[:n])
		value = value[n:]
	}
	return errors.Join(err, file.Sync(), file.Close())
}

// link gives an earlier file a second number, if it is a value after a short beginning.
func (f *files) link(earlier pointer, number uint64, value []byte) bool {
	offset := int64(earlier.Size) - int64(len(value))
	if offset < 0 || offset > largeSize/2 {
		return false
	}
	f.reading.Lock()
	defer f.reading.Unlock()
	return f.holds(earlier.File, offset, value) && f.disk.Link(f.path(earlier.File), f.path(number)) == nil
}

// holds is false for a file that cannot be read, as it may have been removed.
func (f *files) holds(number uint64, offset int64, value []byte) bool {
	file, err := f.disk.Open(f.path(number))
	if err != nil {
		return false
	}
	defer file.Close()
	for chunk := range slices.Chunk(value, len(f.scratch)) {
		n, _ := file.ReadAt(f.scratch[:len(chunk)], offset)
		if offset += int64(n); !bytes.Equal(f.scratch[:n], chunk) {
			return false
		}
	}
	return true
}

func (f *files) remove(number uint64) error {
	f.reading.Lock()
	defer f.reading.Unlock()
	return f.disk.Remove(f.path(number))
}

func (f *files) sync() error { return syncDir(f.disk, f.dir) }

// garbledFile is the path of a file whose value does not match its checksum.
type garbledFile string

func (g garbledFile) Error() string { return fmt.Sprintf("the file %s is garbled", string(g)) }

func (garbledFile) Unwrap() error { return ErrCorrupt }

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
		return nil, garbledFile(f.path(p.File))
	}
	return value, nil
}
