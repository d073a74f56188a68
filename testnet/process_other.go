//go:build !unix

package testnet

import (
	"os"
	"syscall"
)

// These systems cannot pause a process.
var pauseSignal, resumeSignal os.Signal

func ignoreOrphanSignals() {}

func peerAttributes() *syscall.SysProcAttr { return nil }
