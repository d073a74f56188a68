//go:build unix

package daemon

import (
	"errors"
	"io"
	"math"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// descriptorLimit is the hard limit, in effect: Go raises the soft one to it.
func descriptorLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// lockReadOnly locks a directory without writing to it. It fails only if
// another process has the lock, as some file systems have no such locks.
func lockReadOnly(path string) (io.Closer, error) {
	dir, err := os.Open(path)
	if err != nil {
		return io.NopCloser(nil), nil
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, errors.Join(err, dir.Close())
	}
	return dir, nil
}
