//go:build unix

package load

import (
	"syscall"
	"time"
)

// processCPU returns the user and system time spent so far, or 0 if it is unknown.
func processCPU() time.Duration {
	var spent syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &spent) != nil {
		return 0
	}
	return time.Duration(spent.Utime.Nano() + spent.Stime.Nano())
}
