package store

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// fusedFS hides failed writes from Pebble, which would panic, exit or retry
// forever. The first failure blows the fuse, and from then on every change is
// dropped: the disk stays as a crash at that moment would have left it. Whoever
// writes through it must therefore ask the fuse before trusting a success.
type fusedFS struct {
	vfs.FS
	fuse *fuse
}

// attempt runs change unless the fuse has blown, and reports whether it worked.
func (f *fuse) attempt(change func() error) bool {
	if f.err() != nil {
		return false
	}
	err := change()
	_ = f.blow(err)
	return err == nil
}

func (d fusedFS) openForWriting(open func() (vfs.File, error)) (vfs.File, error) {
	var file vfs.File
	if !d.fuse.attempt(func() (err error) { file, err = open(); return err }) {
		file = vfs.NewMemFile(nil)
	}
	return fusedFile{file, d.fuse}, nil
}

func (d fusedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// Pebble creates a manifest and the marker that names it with no directory
	// sync between them, so a power cut could keep the marker alone.
	if strings.HasPrefix(d.PathBase(name), "marker.manifest.") {
		d.fuse.attempt(func() error { return syncDir(d.FS, d.PathDir(name)) })
	}
	return d.openForWriting(func() (vfs.File, error) { return d.FS.Create(name, category) })
}

func (d fusedFS) OpenReadWrite(name string, category vfs.DiskWriteCategory, opts ...vfs.OpenOption) (vfs.File, error) {
	return d.openForWriting(func() (vfs.File, error) { return d.FS.OpenReadWrite(name, category, opts...) })
}

func (d fusedFS) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return d.openForWriting(func() (vfs.File, error) { return d.FS.ReuseForWrite(oldName, newName, category) })
}

func (d fusedFS) OpenDir(name string) (vfs.File, error) {
	return d.openForWriting(func() (vfs.File, error) { return d.FS.OpenDir(name) })
}

func (d fusedFS) Rename(oldName, newName string) error {
	d.fuse.attempt(func() error { return d.FS.Rename(oldName, newName) })
	return nil
}

// Link does not blow the fuse, as some file systems have no links.
func (d fusedFS) Link(oldName, newName string) error {
	if err := d.fuse.err(); err != nil {
		return err
	}
	return d.FS.Link(oldName, newName)
}

func (d fusedFS) Remove(name string) error {
	d.fuse.attempt(func() error {
		if err := d.FS.Remove(name); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
	return nil
}

func (d fusedFS) Unwrap() vfs.FS { return d.FS }

type fusedFile struct {
	vfs.File
	fuse *fuse
}

func (f fusedFile) Write(data []byte) (int, error) {
	f.fuse.attempt(func() error { _, err := f.File.Write(data); return err })
	return len(data), nil
}

func (f fusedFile) WriteAt(data []byte, offset int64) (int, error) {
	f.fuse.attempt(func() error { _, err := f.File.WriteAt(data, offset); return err })
	return len(data), nil
}

// Preallocate is only a hint, and some file systems do not take it.
func (f fusedFile) Preallocate(offset, length int64) error {
	f.fuse.attempt(func() error { _ = f.File.Preallocate(offset, length); return nil })
	return nil
}

func (f fusedFile) Sync() error {
	f.fuse.attempt(f.File.Sync)
	return nil
}

func (f fusedFile) SyncData() error {
	f.fuse.attempt(f.File.SyncData)
	return nil
}

func (f fusedFile) SyncTo(length int64) (fullSync bool, _ error) {
	f.fuse.attempt(func() (err error) { fullSync, err = f.File.SyncTo(length); return err })
	return fullSync, nil
}

func (f fusedFile) Close() error {
	_ = f.fuse.blow(f.File.Close())
	return nil
}
