package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Identity is whose data a directory holds.
type Identity struct {
	Network [32]byte
	Key     []byte // empty for an observer
}

// The label is a file beside Pebble's: magic, version (2 bytes), commits (8),
// network (32), key, CRC-32. It fits in one sector, so a disk overwrites all of
// it or none.
const (
	labelName  = "CCPEER"
	labelMagic = "ccpeer store"
	// A directory has the first version until a value is kept in a file, which release 0.1.0 would miss.
	firstVersion, formatVersion = 1, 2

	maxKeySize = 256
	sectorSize = 512
)

type label struct {
	Identity
	commits  uint64 // at least this many batches were synced
	hasFiles bool
}

func (l label) encode(buf []byte) []byte {
	buf = append(buf[:0], labelMagic...)
	version := uint16(firstVersion)
	if l.hasFiles {
		version = formatVersion
	}
	buf = binary.BigEndian.AppendUint16(buf, version)
	buf = binary.BigEndian.AppendUint64(buf, l.commits)
	buf = append(append(buf, l.Network[:]...), l.Key...)
	return binary.BigEndian.AppendUint32(buf, crc32.ChecksumIEEE(buf))
}

func decodeLabel(data []byte) (*label, error) {
	errGarbled := damage("the file %s is garbled", labelName)
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return nil, errGarbled
	}
	body, ok := bytes.CutPrefix(data[:end], []byte(labelMagic))
	if !ok || len(body) < 2 {
		return nil, errGarbled
	}
	version := binary.BigEndian.Uint16(body)
	if version < firstVersion || version > formatVersion {
		return nil, fmt.Errorf("%w: it has version %d and this program reads up to version %d; run the release that wrote it", ErrVersion, version, formatVersion)
	}
	if body = body[2:]; len(body) < 8+32 {
		return nil, errGarbled
	}
	return &label{Identity{[32]byte(body[8:]), body[8+32:]}, binary.BigEndian.Uint64(body), version > firstVersion}, nil
}

// admit checks that the labelled directory is id's.
func (l label) admit(id Identity, dir string) error {
	const fix = "give each node a directory of its own"
	if l.Network != id.Network {
		return fmt.Errorf("%w: %q belongs to network %x, not %x; %s", ErrForeign, dir, l.Network, id.Network, fix)
	}
	if !bytes.Equal(l.Key, id.Key) {
		return fmt.Errorf("%w: %q belongs to %s, not %s; %s", ErrForeign, dir, owner(l.Key), owner(id.Key), fix)
	}
	return nil
}

func owner(key []byte) string {
	if len(key) == 0 {
		return "an observer"
	}
	return fmt.Sprintf("key %x", key)
}

// readLabel returns nil if dir has no label.
func readLabel(disk vfs.FS, dir string) (*label, error) {
	file, err := disk.Open(disk.PathJoin(dir, labelName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, explain(dir, err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, sectorSize))
	if err != nil {
		return nil, explain(dir, err)
	}
	found, err := decodeLabel(data)
	if err != nil {
		return nil, explain(dir, err)
	}
	return found, nil
}

// labelFile keeps the label on disk up to date.
type labelFile struct {
	file  vfs.File
	label label
	buf   []byte
}

// writeLabel replaces dir's label atomically and leaves it open.
func writeLabel(disk vfs.FS, dir string, l label) (*labelFile, error) {
	path := disk.PathJoin(dir, labelName)
	draft, err := disk.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	_, err = draft.Write(l.encode(nil))
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return nil, err
	}
	if err := errors.Join(disk.Rename(path+".new", path), syncDir(disk, dir)); err != nil {
		return nil, err
	}
	file, err := disk.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	l.Key = bytes.Clone(l.Key)
	return &labelFile{file: file, label: l}, nil
}

// record notes that so many batches are synced. It does not sync: the note
// outlasts the process at once, and a power cut once the kernel has written it
// back. A note that lags is harmless to a sound store.
func (f *labelFile) record(commits uint64) error {
	f.label.commits = commits
	f.buf = f.label.encode(f.buf)
	_, err := f.file.WriteAt(f.buf, 0)
	return err
}

func (f *labelFile) allowFiles() error {
	f.label.hasFiles = true
	return errors.Join(f.record(f.label.commits), f.file.Sync())
}

func (f *labelFile) close() error { return errors.Join(f.file.Sync(), f.file.Close()) }
