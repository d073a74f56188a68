//go:build unix

package testnet

import (
	"os"
	"os/signal"
	"syscall"
)

var pauseSignal, resumeSignal os.Signal = syscall.SIGSTOP, syscall.SIGCONT

// ignoreOrphanSignals lets a peer outlive the supervisor just long enough to tidy up.
func ignoreOrphanSignals() {
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE)
}
