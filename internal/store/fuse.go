package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
)

// fuse remembers the first failure of a store.
type fuse struct {
	dir    string
	blown  context.Context
	cancel context.CancelCauseFunc
}

func newFuse(dir string) *fuse {
	blown, cancel := context.WithCancelCause(context.Background())
	return &fuse{dir, blown, cancel}
}

// blow records err, unless it is nil, and returns the first failure so far.
func (f *fuse) blow(err error) error {
	if err != nil {
		f.cancel(explain(f.dir, err))
	}
	return f.err()
}

func (f *fuse) err() error {
	if f.blown.Err() == nil {
		return nil
	}
	return context.Cause(f.blown)
}

// explain tells an operator what err means for dir and what to do about it.
func explain(dir string, err error) error {
	const neverReuse = "a validator that has forgotten votes must not vote with the same key again in this epoch; an observer can delete the directory"
	if pebble.IsCorruptionError(err) && !errors.Is(err, ErrCorrupt) {
		err = damage("%w", err)
	}
	switch {
	case errors.Is(err, ErrVersion):
		return fmt.Errorf("%q: %w", dir, err)
	case errors.Is(err, ErrCorrupt):
		return fmt.Errorf("%q: %w; %s", dir, err, neverReuse)
	case errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("%q: %w: %w; free some space and restart", dir, ErrDisk, err)
	}
	return fmt.Errorf("%q: %w: %w; check the disk and restart", dir, ErrDisk, err)
}

func damage(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrCorrupt, fmt.Errorf(format, args...))
}

// damageUnlessIO sorts an error from reading a store. Pebble marks only some of
// the damage it meets as corruption.
func damageUnlessIO(err error) error {
	if _, fromSystem := errors.AsType[syscall.Errno](err); fromSystem && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return damage("%w", err)
}
