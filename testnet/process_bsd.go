//go:build unix && !linux

package testnet

import "syscall"

// peerAttributes keeps the terminal's Ctrl-C from peers. If the supervisor dies,
// the kernel wakes a paused peer because its process group is orphaned.
func peerAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true}
}
